/** The SQL that makes a model's tables and keeps them the same for every turn. */
export interface Schema {
  seed: string;
  /** Undoes the workloads' writes. */
  restore: string;
  tables: string[];
}

export const ORDERS = 10_000;
export const LINES = 50_000;

// Autovacuum would strike in some contender's turn; `reset` vacuums between turns instead.
export const table = (name: string, ...columns: string[]): string =>
  `create table ${name} (id serial primary key, ${columns.join(' not null, ')} not null,
   version int not null default 1) with (autovacuum_enabled = false);`;

export const dropNewRows = `
  delete from order_lines where id > ${LINES};
  delete from orders where id > ${ORDERS};
  select setval('orders_id_seq', ${ORDERS}), setval('order_lines_id_seq', ${LINES});`;
