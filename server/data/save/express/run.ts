import pg from 'pg';
import { type Field, keyOf, keyValues, type Row } from '../../../../shared/model/entity-type.js';
import { keysOf } from '../../../../shared/query/load.js';
import type { Table as WireTable } from '../../../../shared/wire/tables.js';
import type { Transaction } from '../../../database/transaction.js';
import type { Access } from '../../../security/access.js';
import type { Column, Table } from '../../tables.js';
import type { DataLayer, WrittenRow } from '../../workspace.js';
import { readRows } from '../read-rows.js';
import { writeRows } from '../write-rows.js';
import { type Batch, takeParentKeys } from './batch.js';
import { byOrigin, type ExpressPlan, isGuarded, setsAny } from './plan.js';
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

/** PostgreSQL stores a value of these types exactly as it is given. */
const isVerbatim = ({ type, field }: Column): boolean =>
  type === field.type && /^(int[248]|bool|text|uuid)$/.test(type);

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

async function write({ data, transaction, access }: Express, batch: Batch): Promise<Outcome> {
  const { kind, table, expected } = batch;
  const { key, version } = table.type;
  const columns = returnedColumns(batch);
  const rule = access.rows(table.type);
  const { count, rows, passing } = await writeRows(transaction, data.tables, {
    kind,
    table,
    rows: batch.rows.map((values, at) => ({
      key: kind === 'update' ? keyValues(key, expected[at] as Row) : NO_KEY,
      values,
      bumpsVersion: true,
    })),
    columns,
    rule,
    versions: kind === 'update' ? expected.map((row) => row[(version as Field).index]) : undefined,
  });
  if (count !== batch.rows.length || rows.includes(undefined) || passing?.includes(false)) throw new ExpressFailed();
  const stored = rows as Row[];
  if (kind === 'update') for (const { index } of key) stored.forEach((row, at) => (row[index] = expected[at]?.[index]));
  const fields = [...new Set([...key, ...columns.map(({ field }) => field)])];
  return { batch, stored, fields, doubtful: !!rule && !passing };
}

async function writeAll(express: Express, { batches, newRows }: ExpressPlan): Promise<Outcome[]> {
  // Statements are pipelined, so only a child has to wait: for its parent's key.
  const checks = batches.flatMap((batch) => checkTargets(express, batch));
  const checked = Promise.all(checks);
  checked.catch(() => {});
  const writes: Array<Promise<Outcome>> = [];
  for (const batch of batches) {
    if (batch.pointers.length) {
      const [outcomes] = await Promise.all([Promise.all(writes), checked]);
      for (const { batch: done, stored } of outcomes)
        if (done.kind === 'insert') newRows.set(done.table.type, byOrigin(done, stored));
      takeParentKeys(batch, newRows);
    }
    writes.push(write(express, batch));
  }
  const [outcomes] = await Promise.all([Promise.all(writes), checked]);
  await Promise.all(
    outcomes
      .filter(({ doubtful }) => doubtful)
      .map(({ batch: { table }, stored }) =>
        requireVisible(express, table, table.type.key, keysOf(table.type.key, stored)),
      ),
  );
  return outcomes;
}

/** Writes a plan, and gives the tables of the reply. */
export async function runExpress(express: Express, plan: ExpressPlan): Promise<WireTable[]> {
  const outcomes = await writeAll(express, plan).catch((error: unknown) => {
    throw error instanceof pg.DatabaseError && error.code !== QUERY_CANCELED ? new ExpressFailed() : error;
  });
  const written: WrittenRow[] = [];
  for (const { batch, stored } of outcomes) {
    const { table, kind, expected } = batch;
    stored.forEach((after, at) => written.push({ table, kind, before: expected[at], after }));
  }
  for (const observe of express.data.writeObservers) observe(express.transaction, written);
  return replyTables(outcomes, express.access);
}
