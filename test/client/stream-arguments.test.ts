import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import * as z from 'zod';
import { Remote, RemotingService } from '../../server/index.js';
import { until } from '../gateway/lab-service.js';
import { Note, startDesk } from '../tracking/support.js';

const stopped: string[] = [];

@RemotingService('Press')
class Press {
  @Remote(Note, z.int(), z.int())
  async *print(call, note: Note, before: number, after: number) {
    for (let at = 0; at < before; at++) yield at;
    await sleep(50);
    await call.db.save(note);
    for (let at = 0; at < after; at++) yield before + at;
  }

  @Remote(Note)
  async *revise(call, note: Note) {
    for (const tag of ['first', 'second', 'third']) {
      note.tag = tag;
      await call.db.save(note);
      yield tag;
    }
  }

  @Remote(Note)
  async *stall(call, note: Note) {
    yield note.body;
    await once(call.signal, 'abort');
    stopped.push(note.body);
  }

  @Remote(Note)
  async *endless(_call, _note: Note) {
    for (;;) yield 1;
  }
}

const { connect, query } = await startDesk(t, {
  modules: [Note, Press],
  destinations: { press: { source: 'Press', constraint: 'public' } },
});
const count = async (body: string) => (await query('select from notes where body = $1', [body])).length;

async function collect(items: AsyncIterable<unknown>, each = async () => {}) {
  const all: unknown[] = [];
  for await (const item of items) {
    all.push(item);
    await each();
  }
  return all;
}

for (const channel of ['http', 'socket']) {
  const start = (name: string, options = {}) => {
    const ctx = connect({ entities: [Note], channel, ...options }).context();
    const body = `${channel} ${name}`;
    return { ctx, body, note: ctx.create(Note, { body }), press: ctx.service<Press>('press') };
  };

  t.test(`${channel}: a save inside the loop neither inserts the argument again nor hangs`, async (t) => {
    for (const after of [2, 0]) {
      const { ctx, body, note, press } = start(`inside ${after}`);
      const items = await collect(press.print(note, 100, after), () => ctx.save());
      t.same(items, [...Array(100 + after).keys()]);
      t.same([await count(body), ctx.hasChanges], [1, false], `with ${after} items after the method's save`);
    }
  });

  t.test(`${channel}: nor does a save beside it, a second stream, or a save before it is read`, async (t) => {
    const { ctx, body, note, press } = start('beside');
    await Promise.all([
      collect(press.print(note, 1, 1)),
      collect(press.print(note, 0, 1)),
      sleep(30).then(() => ctx.save()),
    ]);
    t.equal(await count(body), 1);

    const later = start('later');
    const items = await Promise.resolve(later.press.print(later.note, 0, 1));
    await later.ctx.save();
    await collect(items);
    t.equal(await count(later.body), 1);
  });

  t.test(`${channel}: each save of the method shows, and an edit made meanwhile stays`, async (t) => {
    const { ctx, body, note, press } = start('revised');
    const seen: unknown[] = [];
    for await (const _ of press.revise(note)) {
      seen.push(note.tag);
      note.body = `${body} edited`;
    }
    t.same(seen, ['first', 'second', 'third']);
    await ctx.save();
    t.same(await query('select body, tag from notes where id = $1', [note.id]), [
      { body: `${body} edited`, tag: 'third' },
    ]);
  });

  t.test(`${channel}: a stream that never says holds back an insert until it is ended, and no update`, async (t) => {
    const { ctx, body, note, press } = start('stalled', { retryFor: 100 });
    for await (const _ of press.stall(note)) {
      await t.rejects(ctx.save(), { code: 'UNAVAILABLE', message: /open stream/ });
      break;
    }
    await until(() => stopped.includes(body));
    await ctx.save();
    t.equal(await count(body), 1);

    note.body = `${body} again`;
    for await (const _ of press.endless(note)) {
      await ctx.save();
      break;
    }
    t.equal(await count(`${body} again`), 1);
  });
}
