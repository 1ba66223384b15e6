// An app with wide rows and slow views, and users who sign in under any name.
import * as z from 'zod';
import { defineHooks, Remote, RemotingService, Transactional } from '../../server/index.js';

export const LOCK = 17;

export const sql = `
  create unlogged table docs (id serial primary key, body text, data bytea, list int[], meta jsonb);
  create unlogged table notes (id serial primary key, body text);
  create unlogged table stamped (id serial primary key, body text);
  insert into notes (body) values ('first');
  create function blocked() returns bool language sql as 'select pg_advisory_xact_lock_shared(${LOCK}) is not null';
  create view slow as select id, body from notes where blocked();
  create temporary table compressed as select repeat('x', 100000) as body;
  create unlogged table wides (id int primary key, body text);
  insert into wides select n, (select body from compressed) from generate_series(1, 3000) n;
  create unlogged table pages (id int primary key, body text);
  insert into pages select n, repeat('x', 90000) from generate_series(1, 120) n`;

export const gate = { opened: Promise.resolve() as Promise<unknown>, entered: 0 };

@RemotingService('Desk')
export class Desk {
  @Remote(z.string())
  async sql(call, text) {
    return (await call.db.knex.raw(text)).rows.length;
  }

  @Remote(z.string(), z.int())
  async sqlAgain(call, text, times) {
    let rows = 0;
    while (times--) rows += (await call.db.sql([text])).length;
    return rows;
  }

  @Remote(z.string(), z.int())
  async hoard(call, text, times) {
    const kept = [];
    while (times--) kept.push(await call.db.sql([text]));
    return kept.length;
  }

  @Remote(z.string())
  async count(call, entity) {
    return (await call.db.query(entity).toArray()).length;
  }

  @Remote(z.string())
  async countStreamed(call, entity) {
    let rows = 0;
    for await (const _ of call.db.query(entity).stream()) rows++;
    return rows;
  }

  @Remote(z.string(), z.int(), z.int())
  repeat(_call, unit, length, copies) {
    return Array(copies).fill(unit.repeat(length));
  }

  @Remote(z.int(), z.int())
  async *items(_call, length, count) {
    while (count--) yield 'x'.repeat(length);
  }

  @Remote(z.int())
  @Transactional()
  async noteAndRepeat(call, length) {
    await call.db.sql`insert into notes (body) values ('with a reply')`;
    return 'x'.repeat(length);
  }

  @Remote(z.unknown())
  async hold(_call, _value) {
    gate.entered++;
    await gate.opened;
  }
}

export const stamping = defineHooks('Stamped', { beforeInsert() {} });

export const authenticate = (name: string) => ({ id: name, roles: [] });

export const settings = {
  destinations: { desk: { source: 'Desk', constraint: 'public' } },
  entities: { '*': { read: 'public', write: 'public' } },
  odata: true,
};
