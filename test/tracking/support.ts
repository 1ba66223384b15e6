import * as z from 'zod';
import { Remote, RemotingService, Transactional } from '../../server/index.js';
import { Column, Entity } from '../../shared/index.js';
import { Lab } from '../gateway/lab-service.js';
import { withLogins } from '../rich/support.js';
import { startGateway } from '../support/gateway.js';

@Entity('Note', { table: 'notes' })
export class Note {
  @Column('int4', { key: true, generated: true }) id!: number;
  @Column('text') body!: string;
  @Column('text', { nullable: true }) tag?: string | null;
}

@RemotingService('Desk')
export class Desk {
  @Remote(z.string())
  @Transactional()
  async sign(call, body: string) {
    await call.db.sql`insert into notes (body, tag) values (${body}, ${call.user?.name ?? 'nobody'})`;
  }

  @Remote(Note)
  bodyOf(_call, note: Note) {
    return note.body;
  }
}

export const startDesk = (t, settings = {}) =>
  startGateway(t, {
    ...withLogins,
    sql: `create table notes (id serial primary key, body text not null, tag text); insert into notes (body) values ('first')`,
    modules: [Note, Desk, Lab],
    destinations: { desk: { source: 'Desk', constraint: 'public' }, lab: { source: 'lab.Lab', constraint: 'public' } },
    ...settings,
  });

/** A `fetch` that can hold back the next request which mentions a word, or its reply, and then lose it. */
export function gatedNetwork(send: typeof fetch = fetch) {
  let gate: { word: string; side: string; reached(): void; opened: Promise<unknown> } | undefined;
  return {
    /** Resolves, once it is held, to the function that lets it go on or fails it. */
    hold: (side: 'request' | 'reply', word: string) =>
      new Promise<(fate?: 'lost') => void>((resolve) => {
        let open: (fate?: 'lost') => void;
        gate = { word, side, reached: () => resolve(open), opened: new Promise((resolve) => (open = resolve)) };
      }),
    fetch: (async (url, init) => {
      const own = gate && Buffer.from(init!.body as Uint8Array).includes(gate.word) ? gate : undefined;
      if (own) gate = undefined;
      const pass = async (side: string) => {
        if (own?.side !== side) return;
        own.reached();
        if (await own.opened) throw new TypeError('fetch failed');
      };
      await pass('request');
      const response = await send(url, init);
      await pass('reply');
      return response;
    }) as typeof fetch,
  };
}
