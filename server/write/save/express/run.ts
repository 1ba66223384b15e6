import { setImmediate as nextTurn } from 'node:timers/promises';
import pg from 'pg';
import { type Field, keyOf, keyValues, type Row } from '../../../../shared/model/entity-type.js';
import { keysOf } from '../../../../shared/query/load.js';
import type { Table as WireTable } from '../../../../shared/wire/tables.js';
import type { Transaction } from '../../../postgres/session/transaction.js';
import type { Access } from '../../../access/access.js';
import { SqlBuilder } from '../../../mapping/sql-builder.js';
import type { Column, Table } from '../../../mapping/tables.js';
import type { DataLayer, WrittenRow } from '../../workspace.js';
import { readRows } from '../../../read/read-rows.js';
import { writeRows } from '../write-rows.js';
import { nextVersion, type Relay, updateStatement } from '../write-sql.js';
import { type Batch, isVerbatim, takeParentKeys } from './batch.js';
import { byOrigin, type ExpressPlan, isGuarded, setsAny } from './plan.js';
import { assumptionsHeld, planRelays } from './relay.js';
import { type Outcome, replyTables } from './reply.js';

/** The save has to be rolled back and go through `saveEntries`, which can say what is wrong. */
export class ExpressFailed extends Error {}

export interface Express {
  readonly data: DataLayer;
  readonly transaction: Transaction;
  readonly access: Access;
}

const NO_KEY: Row = [];
const QUERY_CANCELED = '57014';

/** A version vouches for the fields that an update leaves alone, so only what it may have changed is read back. */
function returnedColumns({ kind, table, fields }: Batch): Column[] {
  return table.columns.filter((column) => {
    const { field } = column;
    if (fields.includes(field)) return kind === 'insert' || !isVerbatim(column);
    return !field.deferred && (kind === 'insert' || field.version || column.computed);
  });
}

/** Fails unless the caller can see a row of `table` for each value of `fields` among `rows`. */
async function requireVisible(
  { data, transaction, access }: Express,
  { type }: Table,
  by: readonly Field[],
  keys: unknown[][],
): Promise<void> {
  if (!keys.length) return;
  const request = { type, by, keys, wanted: () => false };
  const found = access.can(type, 'read') ? await readRows(transaction, data.tables, access, request) : undefined;
  const placed = by.map((field, index) => ({ ...field, index }));
  if (!keys.every((key) => found?.has(keyOf(placed, key)))) throw new ExpressFailed();
}

/** A foreign key may point only at a row that the caller can see, or at a new parent. */
function checkTargets(express: Express, batch: Batch): Array<Promise<void>> {
  const guarded = batch.table.references.filter((by) => setsAny(batch, by.fields) && isGuarded(express.access, by));
  return guarded.map(async ({ parent, fields, references, foreignKey }) => {
    const parents = batch.pointers.find((pointer) => pointer.foreignKey === foreignKey)?.parents;
    const pointing = parents ? batch.rows.filter((_, at) => parents[batch.origins[at] as number] === null) : batch.rows;
    await requireVisible(express, parent, references, keysOf(fields, pointing));
  });
}

// The bits of tgtype: 1 row, 2 before, 16 update. An ev_type of 2 is an update.
const DIVERSIONS = `
  select from pg_catalog.pg_trigger where tgrelid = $1::pg_catalog.regclass and tgtype & 19 = 19 and tgenabled <> 'D'
  union all select from pg_catalog.pg_rewrite where ev_class = $1::pg_catalog.regclass and ev_type = '2' and is_instead`;

/** A rule, or a BEFORE trigger that was made after start-up, could change what an update does not read back. */
async function refuseDiversions({ transaction }: Express, { table }: Batch): Promise<void> {
  if ((await transaction.run({ text: DIVERSIONS, values: [table.sql], prepare: true })).length)
    throw new ExpressFailed();
}

/** Whether counting the updated rows tells all: the key names one row, and only an integer version would come back. */
function isForeseeable({ kind, table }: Batch, [only, ...others]: Column[]): boolean {
  const { key } = table.type;
  const isUnique = table.uniques.some(({ computed, fields }) => !computed && fields.every((one) => key.includes(one)));
  const counts =
    !!only?.field.version && !only.computed && only.type === only.field.type && /^int[24]$/.test(only.type);
  return kind === 'update' && isUnique && counts && !others.length;
}

async function write({ data, transaction, access }: Express, batch: Batch, relay?: Relay): Promise<Outcome> {
  const { kind, table, expected } = batch;
  const { key, version } = table.type;
  const columns = returnedColumns(batch);
  const fields = [...new Set([...key, ...columns.map(({ field }) => field)])];
  const rule = access.rows(table.type);
  const versions = kind === 'update' ? expected.map((row) => row[(version as Field).index]) : undefined;
  const rows = batch.rows.map((values, at) => ({
    key: versions ? keyValues(key, expected[at] as Row) : NO_KEY,
    values,
    bumpsVersion: true,
  }));
  if (versions && !rule && isForeseeable(batch, columns)) {
    const statement = updateStatement(new SqlBuilder(), table, rows, undefined, { versions, visible: undefined });
    const counted = transaction.execute(statement).then(({ tag }) => {
      if (tag !== `UPDATE ${rows.length}`) throw new ExpressFailed();
    });
    counted.catch(() => {});
    // Once the statement has left, the reply is made while the database works.
    await nextTurn();
    const column = columns[0] as Column;
    const stored = expected.map((row) => row.slice());
    for (const row of stored) row[column.field.index] = nextVersion(column, row[column.field.index] as number);
    return { batch, stored, fields, doubtful: false, counted };
  }

  const written = await writeRows(transaction, data.tables, { kind, table, rows, columns, rule, versions, relay });
  const { count, passing } = written;
  if (count !== rows.length || written.rows.includes(undefined) || passing?.includes(false)) throw new ExpressFailed();
  const stored = written.rows as Row[];
  for (const { index } of versions ? key : []) stored.forEach((row, at) => (row[index] = expected[at]?.[index]));
  return { batch, stored, fields, doubtful: !!rule && !passing };
}

async function writeAll(express: Express, { batches, newRows }: ExpressPlan): Promise<Outcome[]> {
  // Statements are pipelined, so only a child may have to wait: for its parent's key.
  const checked = Promise.all([
    ...batches.flatMap((batch) => checkTargets(express, batch)),
    ...batches.filter(({ kind }) => kind === 'update').map((batch) => refuseDiversions(express, batch)),
  ]);
  checked.catch(() => {});
  const relays = planRelays(batches);
  const writes: Array<Promise<Outcome>> = [];
  for (const batch of batches) {
    if (relays.waiting.has(batch)) {
      const [outcomes] = await Promise.all([Promise.all(writes), checked]);
      for (const { batch: done, stored } of outcomes)
        if (done.kind === 'insert') newRows.set(done.table.type, byOrigin(done, stored));
      takeParentKeys(batch, newRows);
    }
    writes.push(write(express, batch, relays.of.get(batch)));
  }
  const [outcomes] = await Promise.all([Promise.all(writes), checked]);
  if (!assumptionsHeld(relays, outcomes)) throw new ExpressFailed();
  await Promise.all(
    outcomes
      .filter(({ doubtful }) => doubtful)
      .map(({ batch: { table }, stored }) =>
        requireVisible(express, table, table.type.key, keysOf(table.type.key, stored)),
      ),
  );
  return outcomes;
}

function report({ data, transaction }: Express, outcomes: readonly Outcome[]): void {
  const written: WrittenRow[] = [];
  for (const { batch, stored } of outcomes) {
    const { table, kind, expected } = batch;
    stored.forEach((after, at) => written.push({ table, kind, before: expected[at], after }));
  }
  for (const observe of data.writeObservers) observe(transaction, written);
}

/** Writes a plan, and gives the tables of the reply. */
export async function runExpress(express: Express, plan: ExpressPlan): Promise<WireTable[]> {
  try {
    const outcomes = await writeAll(express, plan);
    report(express, outcomes);
    const tables = replyTables(outcomes, express.access);
    for (const { counted } of outcomes) if (counted) await counted;
    return tables;
  } catch (error) {
    throw error instanceof pg.DatabaseError && error.code !== QUERY_CANCELED ? new ExpressFailed() : error;
  }
}
