import type { Knex } from 'knex';

/** A receipt keeps the reply to a save, so that a resent save is answered without being applied again. */
export async function up(knex: Knex): Promise<void> {
  await knex.schema.withSchema('tierwire').createTable('receipts', (table) => {
    table.text('id').primary();
    table.text('owner').notNullable();
    table.binary('digest').notNullable();
    table.binary('reply').notNullable();
    table.timestamp('expires_at', { useTz: true }).notNullable().index();
  });
  // Every save writes a reply and few are ever read, so compressing them, or moving one that fits a page out
  // of its row, would only slow saves down.
  await knex.raw(
    'alter table tierwire.receipts alter column reply set storage external, set (toast_tuple_target = 8160)',
  );
}

export async function down(knex: Knex): Promise<void> {
  await knex.schema.withSchema('tierwire').dropTable('receipts');
}
