import { Invalid } from '../../../../shared/model/codec.js';
import type { EntityType, Field, ForeignKey, Row } from '../../../../shared/model/entity-type.js';
import type { ReadTable } from '../../../../shared/tracking/merge.js';
import { rowAcceptor } from '../exchange/check-tables.js';
import type { Column, Table } from '../../../mapping/tables.js';

/** The new parents of a batch's rows over one foreign key. */
export interface Pointer {
  readonly foreignKey: ForeignKey;
  /** By row of the request: the parent's row there. */
  readonly parents: ReadonlyArray<number | null>;
}

/** The rows of one statement. */
export interface Batch {
  readonly kind: 'insert' | 'update';
  readonly table: Table;
  /** Each row's place in the request. */
  readonly origins: readonly number[];
  /** The values to write, by field index. */
  readonly rows: readonly Row[];
  /** For an update: each row's key and the version that was read. */
  readonly expected: readonly Row[];
  /** The fields that any row sets, by a value or through a new parent. */
  readonly fields: readonly Field[];
  readonly pointers: readonly Pointer[];
}

/** PostgreSQL stores a value of these types exactly as it is given. */
export const isVerbatim = ({ type, field }: Column): boolean =>
  type === field.type && /^(int[248]|bool|text|uuid)$/.test(type);

/** Whether a row names a key and a version, and claims nothing else that would have to be checked. */
function isKeyAndVersion({ fields }: EntityType, row: Row): boolean {
  for (const { index, key, version } of fields) {
    const wire = row[index];
    if (key || version ? wire === undefined || wire === null || wire instanceof Invalid : wire !== undefined)
      return false;
  }
  return true;
}

const isSet = (wire: unknown): boolean => wire !== undefined;

function batchOf(read: ReadTable, table: Table, kind: Batch['kind'], origins: number[]): Batch | undefined {
  const { type } = read;
  const { rows: originals, changes = [], changeFields, parents } = read.table;
  const [acceptChange, acceptOriginal] = [rowAcceptor(read, changeFields), rowAcceptor(read)];
  const rows = origins.map((origin) => acceptChange(changes[origin] as Row));
  const expected = kind === 'update' ? origins.map((origin) => acceptOriginal(originals[origin] as Row)) : [];
  if (kind === 'update' && !rows.every((row, at) => row.some(isSet) && isKeyAndVersion(type, expected[at] as Row)))
    return undefined;
  const pointers = type.foreignKeys.flatMap((foreignKey) => {
    const named = parents?.[foreignKey.name];
    return named && origins.some((origin) => named[origin] !== null) ? { foreignKey, parents: named } : [];
  });
  const fields = type.fields.filter(
    (field) =>
      (changeFields?.includes(field.name) !== false && rows.some((row) => row[field.index] !== undefined)) ||
      pointers.some(({ foreignKey }) => foreignKey.fields.includes(field)),
  );
  const batch = { kind, table, origins, rows, expected, fields, pointers };
  return kind === 'update' ? inKeyOrder(batch) : batch;
}

/** An update that looks its rows up one by one locks them in the order given, and two saves must not cross. */
function inKeyOrder(batch: Batch): Batch {
  const { table, origins, rows, expected } = batch;
  const compare = (a: number, b: number): number => {
    for (const { index } of table.type.key) {
      const first = expected[a]?.[index] as number | string;
      const second = expected[b]?.[index] as number | string;
      if (first !== second) return first < second ? -1 : 1;
    }
    return 0;
  };
  if (expected.every((_, at) => !at || compare(at - 1, at) <= 0)) return batch;
  const order = expected.map((_, at) => at).sort(compare);
  const sorted = <Item>(items: readonly Item[]): Item[] => order.map((at) => items[at] as Item);
  return { ...batch, origins: sorted(origins), rows: sorted(rows), expected: sorted(expected) };
}

/** Undefined when the table holds anything but new rows and at least `fewestUpdates` changes under a version. */
export function readBatches(read: ReadTable, table: Table, fewestUpdates: number): Batch[] | undefined {
  const { rows, changes, links } = read.table;
  if (links || !changes?.length || !changes.every((change) => change)) return undefined;
  const origins = { insert: [] as number[], update: [] as number[] };
  rows.forEach((row, at) => (row ? origins.update : origins.insert).push(at));
  const updates = origins.update.length;
  if (updates && (updates < fewestUpdates || read.type.concurrency !== 'version')) return undefined;
  const batches = (['update', 'insert'] as const)
    .filter((kind) => origins[kind].length)
    .map((kind) => batchOf(read, table, kind, origins[kind]));
  return batches.every((batch) => !!batch) ? batches : undefined;
}

/** Gives each row the key of its new parent, as far as `newRows` know it. */
export function takeParentKeys({ pointers, origins, rows }: Batch, newRows: ReadonlyMap<EntityType, Row[]>): void {
  for (const { foreignKey, parents } of pointers) {
    const candidates = newRows.get(foreignKey.parent) ?? [];
    foreignKey.fields.forEach(({ index }, part) => {
      const source = (foreignKey.references[part] as Field).index;
      rows.forEach((row, at) => {
        const parent = parents[origins[at] as number];
        if (parent !== null) row[index] = candidates[parent as number]?.[source];
      });
    });
  }
}
