// PostgreSQL locks a row only for a role that may update it, and not in every view. Other rows are read without a lock,
// and the saves that want them take turns.
import type { Row } from '../../../shared/model/entity-type.js';
import type { Access } from '../../access/access.js';
import { SqlBuilder } from '../../mapping/sql-builder.js';
import type { Table, Tables } from '../../mapping/tables.js';
import type { Runner } from '../../postgres/session/connection.js';
import { type RowRequest, type RowsByKey, readRows } from '../../read/read-rows.js';
import { term } from '../../read/term.js';

/** Advisory locks are few and shared by the whole server, so a table's rows are spread over this many. */
const LOCKS_PER_TABLE = 16;
const ALL_LOCKS = Array.from({ length: LOCKS_PER_TABLE }, (_, lock) => lock);

const unheld = new WeakSet<Row>();

/** False for a stored row that other programs can still change, since it could not be locked. */
export const isHeld = (stored: Row | undefined): boolean => !stored || !unheld.has(stored);

/** Whether a policy for UPDATE, on the table or beneath the view, kept the row out of its locking read. */
export const isExcluded = ({ catalog }: Table, stored: Row | undefined): boolean =>
  !catalog.unlockable && !isHeld(stored);

/** Only an integer key is spelt alike by all who mean the same row, so any other takes all of the table's locks. */
function locksFor({ type, by = type.key, keys }: RowRequest): number[] {
  if (by[0] !== type.key[0] || !keys.every(([key]) => Number.isSafeInteger(key))) return ALL_LOCKS;
  const wanted = new Set(keys.map(([key]) => Math.abs(key as number) % LOCKS_PER_TABLE));
  return ALL_LOCKS.filter((lock) => wanted.has(lock));
}

function takeTurn(runner: Runner, table: Table, request: RowRequest): Promise<unknown> {
  const sql = new SqlBuilder();
  const locks = sql.list(locksFor(request), term('', 'int4'));
  return runner.run(
    sql.finish(`select pg_advisory_xact_lock(hashtext(${sql.constant(table.sql)}), n::int4) from unnest(${locks}) n`),
  );
}

/** `readRows`, which also finds the rows that the role can see but not lock. Its first statement leaves at once. */
export function readLocked(runner: Runner, tables: Tables, access: Access, request: RowRequest): Promise<RowsByKey> {
  const table = tables.of(request.type);
  const { unlockable, kind, hasTriggersOrRules } = table.catalog;
  const read = (lock: RowRequest['lock']): Promise<RowsByKey> => readRows(runner, tables, access, { ...request, lock });
  const inTurn = async (lock: RowRequest['lock']): Promise<RowsByKey> =>
    (await Promise.all([takeTurn(runner, table, request), read(lock)]))[1];
  const addUnheld = async (held: RowsByKey): Promise<RowsByKey> => {
    for (const [key, row] of await inTurn(undefined)) {
      if (held.has(key)) continue;
      held.set(key, row);
      unheld.add(row);
    }
    return held;
  };
  if (!request.lock) return read(undefined);
  if (unlockable) return addUnheld(new Map());
  // What a view's trigger or rule writes need not be what the view's query locks.
  const locking = kind === 'view' && hasTriggersOrRules ? inTurn(request.lock) : read(request.lock);
  // A policy for UPDATE leaves rows out of a locking read.
  return locking.then((held) => (held.size < request.keys.length ? addUnheld(held) : held));
}
