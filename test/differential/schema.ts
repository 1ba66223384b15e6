// The database of both sides. Nothing in it depends on the clock or on chance.
import { model } from './model.js';

const version = 'version int not null default 1';

export const schema = `
  do $$ begin execute format('alter database %I set synchronous_commit = off', current_database()); end $$;
  create sequence uuids;
  create sequence parcel_numbers;
  create table customers (id serial primary key, tenant_id int not null, name varchar(12) not null, email text unique,
    rating int, notes text default 'internal', ${version});
  create table profiles (id uuid primary key default md5(nextval('uuids')::text)::uuid, name varchar(12) not null,
    customer_id int references customers on delete set null, born date);
  create table cards (customer_id int primary key references customers on delete cascade, name varchar(12) not null,
    amount numeric(6, 2));
  create table orders (id int generated always as identity primary key, tenant_id int not null,
    customer_id int not null references customers on delete restrict, name varchar(12) not null,
    approved bool not null default false, placed_at timestamptz(1) not null default '2024-01-01 00:00:00.5Z',
    scan bytea, data jsonb, ${version});
  create table lines (id serial primary key, order_id int not null references orders, name varchar(12) not null,
    quantity int not null check (quantity < 90), amount numeric(6, 2) not null default 1,
    total numeric generated always as (quantity * amount) stored, code text unique);
  create table remarks (id bigserial primary key, order_id int references orders on delete cascade,
    name varchar(12) not null, sizes int[]);
  create table parcels (id int primary key, order_id int references orders on delete set null,
    name varchar(12) not null, weight float4, due timestamp(0), scan bytea);
  create table tags (id text primary key, name varchar(12) not null, code text not null unique,
    rank int not null unique deferrable);
  create table order_tags (order_id int references orders, tag_id text references tags on delete cascade,
    name varchar(12), primary key (order_id, tag_id));
  create table shelves (zone text, slot int, tenant_id int not null, name varchar(12) not null, code text, ${version},
    primary key (zone, slot));
  create unique index shelves_code on shelves (lower(code)) where tenant_id = 1;
  create table bins (id serial primary key, zone text not null, slot int not null, name varchar(12) not null, ${version},
    foreign key (zone, slot) references shelves on delete cascade deferrable initially deferred);
  create table nodes (id serial primary key, tenant_id int not null, parent_id int references nodes on delete cascade,
    name varchar(12) not null, ${version});
  create table teams (id serial primary key, name varchar(12) not null, captain_id int);
  create table players (id serial primary key, team_id int not null references teams, name varchar(12) not null, ${version});
  alter table teams add foreign key (captain_id) references players;
  create table stamps (id serial primary key, tenant_id int not null, name varchar(12) not null,
    quantity int not null default 1, touched int not null default 0, ${version});
  create table tallies (id serial primary key, tenant_id int not null, name varchar(12) not null,
    quantity int not null default 1, doubled int, ${version});
  create table meters (id serial primary key, tenant_id int not null, name varchar(12) not null,
    quantity int not null default 1 check (quantity < 90), amount numeric(6, 2), due timestamp(0), rating int,
    total numeric generated always as (quantity * amount) stored, ${version});
  create table people (id serial primary key, tenant_id int not null, name varchar(12) not null, ${version});
  create table definitions (id serial primary key, tenant_id int not null, name text not null, type text not null, choices text[]);
  create table person_values (person_id int references people on delete cascade,
    definition_id int references definitions on delete cascade, value jsonb not null, primary key (person_id, definition_id));
  create table audits (id serial primary key, name text not null);
  create table trigger_log (line text);

  create function stamp() returns trigger language plpgsql as $$ begin
    if tg_op = 'DELETE' and old.id % 3 = 0 then update stamps set touched = 0 where id = old.id; return null; end if;
    if tg_op = 'DELETE' then return old; end if;
    if new.name = 'raise' then raise exception 'The trigger refuses.'; end if;
    if new.name = 'leave' then new.tenant_id = 2; end if;
    new.name = upper(new.name); new.touched = new.touched + 1; return new;
  end $$;
  create trigger stamp before insert or update or delete on stamps for each row execute function stamp();

  create function tally() returns trigger language plpgsql as $$ begin
    update tallies set doubled = quantity * 2, tenant_id = case name when 'leave' then 2 else tenant_id end where id = new.id;
    return null;
  end $$;
  create trigger tally after insert or update of name, quantity on tallies for each row execute function tally();

  create function log_write() returns trigger language plpgsql as $$ begin
    insert into trigger_log values (concat_ws(' ', tg_op, old, new)); return null;
  end $$;
  create trigger log_write after insert or update or delete on tallies for each row execute function log_write();

  create function meter() returns trigger language plpgsql as $$ begin
    if new.name = 'leave' then new.tenant_id = 2; end if;
    new.amount = coalesce(new.amount, 0) + 1; new.name = upper(new.name); return new;
  end $$;

  create function set_sequences(next int) returns void language plpgsql as $$ begin
    perform setval(oid, next, false) from pg_class where relkind = 'S' and relnamespace = 'public'::regnamespace;
  end $$`;

export const tables = [...Object.values(model).map(({ table }) => table), 'person_values', 'trigger_log'];

/** Triggers that the gateways did not see when they read the catalog. */
export const lateTriggers = `
  create trigger late_before before insert or update on meters for each row execute function meter();
  create trigger late_after after insert or update or delete on meters for each row execute function log_write()`;
export const dropLateTriggers =
  'drop trigger if exists late_before on meters; drop trigger if exists late_after on meters';

/** Twelve rows in each table, and 130 for the `large` entities. Rows 6 and 12 are another tenant's; those past 8 have no children. */
export function firstRows(large) {
  const tenant = 'case when n in (6, 12) then 2 else 1 end';
  const parent = 'case when n <= 12 then 1 + (n - 1) % 8 else 1 + n % 5 end';
  const fill = (type, columns, values) =>
    `insert into ${model[type].table} (name, ${columns})
     select 'row' || n, ${values} from generate_series(1, ${large.includes(type) ? 130 : 12}) n`;
  return [
    dropLateTriggers,
    `truncate ${tables.join(', ')} restart identity`,
    'select set_sequences(1)',
    fill('Customer', 'tenant_id, email, rating', `${tenant}, 'e' || n, n`),
    fill('Profile', 'customer_id', 'case when n <= 6 then n end'),
    `insert into cards select n, 'row' || n, n from generate_series(3, 8) n`,
    fill('Order', 'tenant_id, customer_id, scan', `${tenant}, ${parent}, '\\x01'`),
    fill('Line', 'order_id, quantity, code', `${parent}, 2, 'c' || n`),
    fill('Remark', 'order_id', parent),
    fill('Parcel', 'id, order_id, weight, scan', `n, ${parent}, 0.1, '\\x02'`),
    fill('Tag', 'id, code, rank', `'t' || n, 'c' || n, n`),
    fill('OrderTag', 'order_id, tag_id', `${parent}, 't' || 1 + n / 2`),
    fill('Shelf', 'zone, slot, tenant_id, code', `'z', n, ${tenant}, 'c' || n`),
    fill('Bin', 'zone, slot', `'z', ${parent}`),
    fill('Node', 'tenant_id, parent_id', `${tenant}, case when n <= 11 then nullif(n / 2, 0) end`),
    fill('Team', 'captain_id', 'null'),
    fill('Player', 'team_id', parent),
    'update teams set captain_id = id where id <= 4',
    fill('Stamp', 'tenant_id', tenant),
    fill('Tally', 'tenant_id', tenant),
    fill('Meter', 'tenant_id, amount, rating', `${tenant}, n, n`),
    fill('Person', 'tenant_id', tenant),
    `insert into definitions (tenant_id, name, type, choices)
     values (1, 'size', 'number', null), (1, 'shirt', 'choice', '{S,M}'), (2, 'size', 'text', null)`,
    `insert into person_values values (1, 1, '9'), (2, 1, '41.5'), (2, 2, '"S"'), (6, 3, '"large"')`,
  ].join(';\n');
}
