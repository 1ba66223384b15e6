import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { type AnyEntity, live } from '../../client/index.js';
import { liveCounts } from '../../server/features/live/feature.js';
import { startGateway } from '../support/gateway.js';

export const shop = `
  create table teams (id serial primary key, tenant text not null default 'a', name text not null);
  create table owners (id serial primary key, name text not null);
  create table tasks (
    id serial primary key,
    team_id int not null references teams on delete cascade deferrable initially deferred,
    owner_id int references owners on delete set null,
    title text not null, rank int not null default 0, note text);
  create table steps (id serial primary key, task_id int not null references tasks on delete cascade, label text);
  insert into teams (tenant, name) values ('a', 'Red'), ('b', 'Blue');
  insert into owners (name) values ('Ann'), ('Bob');
  insert into tasks (team_id, owner_id, title, rank) values (1, 1, 'one', 1), (1, 2, 'two', 2), (2, 1, 'three', 3);
  insert into steps (task_id, label) values (1, 'first'), (3, 'other');`;

export const startShop = (t, { database = {}, ...settings }: Record<string, unknown> = {}) =>
  startGateway(t, { sql: shop, database: { introspect: true, ...(database as object) }, ...settings });

/** Waits for `read` to give `wanted`, and asserts that it does. */
export async function eventually(t, read, wanted, message?: string) {
  const deadline = Date.now() + 20_000;
  while (!isDeepStrictEqual(await read(), wanted) && Date.now() < deadline) await sleep(10);
  t.strictSame(await read(), wanted, message);
}

/** A live query that keeps what it was told, each time as `view` showed it then. */
export function watch(t, query, view = (item) => item.title) {
  const watched = {
    items: [] as AnyEntity[],
    calls: [] as unknown[][],
    errors: [] as string[],
    shows: (wanted, message?: string) => eventually(t, () => watched.calls.at(-1), wanted, message),
    stop: live(
      query,
      (items) => {
        watched.items = items as never;
        watched.calls.push(items.map(view));
      },
      { onError: (error) => watched.errors.push(error.code) },
    ),
  };
  return watched;
}

/** Saves one change through a context of its own. */
export async function change(client, type: string, id: number, values: object | null) {
  const context = client.context();
  const entity = await context.find(type, id);
  if (values) Object.assign(entity, values);
  else context.remove(entity);
  await context.save();
}

export async function insert(client, type: string, values: object) {
  const context = client.context();
  const entity = context.create(type, values);
  await context.save();
  return entity;
}

/**
 * Waits until the node has registered its tables and stopped reading, so that from here on only the feed's entries
 * can cause a read. Gives the number of reads so far.
 */
export async function settled({ runtime, query }) {
  for (let before = -1; ; ) {
    const [{ horizon }] = await query('select pg_current_xact_id()::text as horizon');
    const ended = 'select from tierwire.listeners where pg_snapshot_xmin(pg_current_snapshot()) > $1::xid8';
    for (let tries = 0; tries < 100 && !(await query(ended, [horizon])).length; tries++) await sleep(20);
    await sleep(300);
    const { reads } = liveCounts(runtime);
    if (reads === before) return reads;
    before = reads;
  }
}
