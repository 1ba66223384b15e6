// A gateway whose role has only what a test grants it, over tables that all have the same few fields.
import { randomBytes } from 'node:crypto';
import { defineHooks } from '../../server/index.js';
import { Column, Entity } from '../../shared/index.js';
import { createTestDatabase } from '../support/database.js';
import { startGateway } from '../support/gateway.js';

/** An entity with `id` and `name`, and with `fields` as `[type, options]`. */
export function entityOf(table: string, fields = {}) {
  class Row {}
  const metadata = {};
  const all = { id: ['int4', { key: true, generated: true }], name: ['text', { nullable: true }], ...fields };
  for (const [name, [type, options]] of Object.entries(all) as Array<[string, [never, never]]>) {
    const context = { kind: 'field', name, metadata, static: false, private: false, addInitializer() {} };
    Column(type, options)(undefined, context as never);
  }
  Object.defineProperty(Row, Symbol.metadata, { value: metadata });
  Entity(table, { table })(Row, { kind: 'class', name: table, metadata, addInitializer() {} } as never);
  return Row;
}

export const VERSION = { version: ['int4', { version: true }] };

export const trigger = (name: string, when: string, body: string) => `
  create function ${name}() returns trigger language plpgsql security definer as $$ begin ${body}; end $$;
  create trigger ${name} ${when} for each row execute function ${name}();`;

/** `sql` calls the role `app`. With `hooked`, every entity has a hook, so that its rows are read first. */
export async function startNarrowGateway(t, sql: string, types, { hooks = undefined as never, ...settings } = {}) {
  const owner = await createTestDatabase(t);
  const role = `app_${randomBytes(6).toString('hex')}`;
  await owner.query(`create role ${role} login password '${role}'`);
  t.teardown(() => owner.query(`drop owned by ${role} cascade; drop role ${role}`));
  const query = (text: string) => owner.query(text.replaceAll(/\bapp\b/g, role));
  await query(
    `create schema tierwire authorization app; grant create on database ${new URL(owner.url).pathname.slice(1)} to app; ${sql}`,
  );
  const url = Object.assign(new URL(owner.url), { username: role, password: role }).href;
  const entities = Object.values(types);
  const modules = [entities, ...(hooks ? entities.map((type) => defineHooks(type as never, hooks)) : [])];
  const gateway = await startGateway(t, { db: { url, query }, modules, ...settings });
  const context = () => gateway.connect({ entities, retryFor: 0 }).context();
  return {
    ...gateway,
    ownerUrl: owner.url,
    context,
    /** A new context with the table's rows. */
    async open(table: string) {
      const ctx = context();
      return { ctx, rows: await ctx.query(types[table]).orderBy('id').toArray() };
    },
    names: async (table: string) => (await query(`select name from ${table} order by id`)).map(({ name }) => name),
  };
}
