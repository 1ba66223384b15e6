// The soak's database and login. The gateway loads this as a module.

export const CALLERS = 50;
export const SAVED_ROWS = 99_000;

export const sql = `
  create table notes (id int primary key, count int not null default 0, body text not null);
  insert into notes (id, body) select n, 'note' from generate_series(1, ${CALLERS}) n;
  create table wides (id int primary key, body text);
  create temporary table compressed as select repeat('x', 100000) as body;
  insert into wides select n, body from compressed, generate_series(1, 3000) n;
  create unlogged table imports (id bigserial primary key, body text);
  create view slows as select 1 as id from pg_sleep(8);
  analyze`;

export default { authenticate: (name: string) => ({ id: name, roles: [] }) };
