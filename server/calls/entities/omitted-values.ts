// A receipt leaves out the values that its call did not change. A resend reads them from their rows again, and a digest
// tells whether they are still the ones that the first reply held.
import { hash } from 'node:crypto';
import { keyOf, keyValues, type Row } from '../../../shared/model/entity-type.js';
import { readTable } from '../../../shared/tracking/merge/merge.js';
import { UNSET } from '../../../shared/wire/extensions.js';
import { encodeWith } from '../../../shared/wire/messagepack.js';
import type { Table } from '../../../shared/wire/tables.js';
import { unrestricted } from '../../access/access.js';
import { groupBy } from '../../group-by.js';
import { readRows } from '../../read/read-rows.js';
import type { UnchangedValues } from '../../write/result/reply.js';
import type { Workspace } from '../../write/workspace/workspace.js';

export type Omission = [table: number, row: number, places: readonly number[], digest: string];

/** A method's result keeps shorter values, so that a resend gives them as they were even if the row has changed. */
const LONGEST_KEPT = 64;

const digestOf = (wires: readonly unknown[]): string =>
  encodeWith(wires, (bytes) => hash('sha256', bytes, 'base64url')).slice(0, 22);

const isLong = (wire: unknown): boolean =>
  Array.isArray(wire)
    ? encodeWith(wire, ({ length }) => length > LONGEST_KEPT)
    : (typeof wire === 'string' || wire instanceof Uint8Array) && wire.length > LONGEST_KEPT;

/** For the reply of a method: the long values of stored rows, in fields that the call did not write. */
export function longUnwrittenValues({ data, written }: Workspace, tables: readonly Table[]): UnchangedValues {
  const found: UnchangedValues = new Map();
  for (const { type: name, fields, rows, deleted } of tables) {
    const type = data.tables.model.type(name);
    const unwritten = fields.flatMap((fieldName, at) => {
      const field = type.fieldsByName.get(fieldName);
      return field && !field.key && !written.has(data.tables.of(type), field) ? at : [];
    });
    const gone = new Set(deleted);
    for (const [number, row] of type.key.length ? rows.entries() : []) {
      const places = row && !gone.has(number) ? unwritten.filter((at) => isLong(row[at])) : [];
      if (row && places.length) found.set(row, places);
    }
  }
  return found;
}

/** Copies of the tables without the unchanged values. `omissions`, if given, is filled for `restoreValues`. */
export function omitValues(tables: readonly Table[], unchanged: UnchangedValues, omissions?: Omission[]): Table[] {
  return tables.map((table, tableNumber) => ({
    ...table,
    rows: table.rows.map((row, rowNumber) => {
      const places = row && unchanged.get(row)?.filter((at) => row[at] !== UNSET);
      if (!places) return row;
      omissions?.push([tableNumber, rowNumber, places, digestOf(places.map((at) => row[at]))]);
      const shorter = row.slice();
      for (const at of places) shorter[at] = UNSET;
      return shorter;
    }),
  }));
}

/** In place. It needs no rules, since it gives only what the caller was once sent. */
export async function restoreValues(
  { data, session }: Workspace,
  tables: readonly Table[],
  omissions: readonly Omission[],
): Promise<void> {
  for (const [number, own] of groupBy(omissions, ([table]) => table)) {
    const table = tables[number] as Table;
    const type = data.tables.model.types.get(table.type);
    const fields = table.fields.map((name) => type?.fieldsByName.get(name));
    // The model may have changed since.
    if (!type || fields.includes(undefined)) continue;
    const { toRow } = readTable(table, type);
    const rowOf = ([, row]: Omission): Row => table.rows[row] as Row;
    const keys = own.map((omission) => keyValues(type.key, toRow(rowOf(omission))));
    const stored = await readRows(session, data.tables, unrestricted, {
      type,
      keys,
      wanted: (field) => fields.includes(field),
    });
    for (const omission of own) {
      const [row, [, , places, digest]] = [rowOf(omission), omission];
      const current = stored.get(keyOf(type.key, toRow(row)));
      const wires = current && places.map((at) => current[fields[at]?.index ?? -1]);
      if (wires && digestOf(wires) === digest) places.forEach((at, part) => (row[at] = wires[part]));
    }
  }
}
