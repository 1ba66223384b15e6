// The entity tables of a request as batches.
import { badRequest } from '../../../shared/errors.js';
import { Invalid } from '../../../shared/model/codec.js';
import { type Field, type KeyValue, keyOf, keyValues, type Row, slots } from '../../../shared/model/entity-type.js';
import { fieldOf } from '../../../shared/model/model.js';
import type { ReadTable } from '../../../shared/tracking/merge/merge.js';
import type { Table as WireTable } from '../../../shared/wire/tables.js';
import type { Access } from '../../access/access.js';
import { groupBy } from '../../group-by.js';
import type { Tables } from '../../mapping/tables.js';
import { acceptKeys } from '../../read/select.js';
import type { WriteKind } from '../batch.js';
import { narrowCustomValues } from './custom-fields.js';
import { RequestBatch } from './request-batch.js';

export const kindAt = ({ rows, changes }: WireTable, origin: number): WriteKind =>
  !rows[origin] ? 'insert' : changes?.[origin] === false ? 'delete' : 'update';

function readOriginals(batch: RequestBatch, { fields: names, rows }: WireTable, access: Access): void {
  const { type } = batch;
  const fields = names.map((name) => fieldOf(type, name));
  // An original of a hidden field would let the caller test guesses at it. See also `readStoredRows`.
  const used = fields.map((field) => access.mayRead(field));
  for (const origin of batch.origins) {
    const wires = rows[origin] ?? [];
    const row = slots(type.fields.length);
    for (let at = 0; at < fields.length; at++) {
      const { index, codec } = fields[at] as Field;
      if (wires[at] !== undefined && used[at]) row[index] = codec.accept(wires[at]);
    }
    batch.originals.push(row);
  }
}

function readValues(batch: RequestBatch, { fields, changeFields = fields, changes = [] }: WireTable): void {
  for (const [at, name] of changeFields.entries()) {
    const field = fieldOf(batch.type, name);
    const column = batch.origins.map((origin) => {
      const wire = (changes[origin] || undefined)?.[at];
      return wire === undefined ? undefined : field.codec.accept(wire);
    });
    if (column.some((wire) => wire !== undefined)) batch.values[field.index] = column;
    if (field.custom) narrowCustomValues(batch, field);
  }
}

/** Points rows at their new parents, whose keys take the place of whatever the client put in the foreign key. */
function readParents(batch: RequestBatch, { parents }: WireTable, all: readonly RequestBatch[]): void {
  for (const foreignKey of parents ? batch.type.foreignKeys : []) {
    const named = parents?.[foreignKey.name];
    const inserts = named && all.find(({ type, kind }) => type === foreignKey.parent && kind === 'insert');
    if (!inserts) continue;
    const rowByOrigin = new Map(inserts.origins.map((origin, row) => [origin, row]));
    const rows = batch.origins.map((origin) => rowByOrigin.get(named[origin] ?? -1));
    if (rows.every((row) => row === undefined)) continue;
    batch.parents.set(foreignKey, { batch: inserts, rows });
    for (const [part, field] of foreignKey.fields.entries()) {
      const column = batch.column(field);
      const given = inserts.values[(foreignKey.references[part] as Field).index];
      rows.forEach((parent, row) => {
        // A field that other foreign keys share keeps its value until the parent has one.
        if (parent !== undefined) column[row] = given?.[parent] ?? (field.foreignKeys[1] && column[row]);
      });
    }
  }
}

function listFields(batch: RequestBatch, { changes }: WireTable): void {
  const { writtenFields, values, parents } = batch;
  const sets = (row: number, { index, foreignKeys }: Field): boolean =>
    values[index]?.[row] !== undefined || foreignKeys.some((key) => parents.get(key)?.rows[row] !== undefined);
  const sparse = writtenFields.filter((field) => batch.origins.some((_, row) => !sets(row, field)));
  batch.origins.forEach((origin, row) => {
    const fields = sparse.length ? writtenFields.filter((field) => sets(row, field)) : writtenFields;
    const change = changes?.[origin] ?? null;
    batch.fields.push(fields);
    batch.restricted.push(fields);
    batch.changed.push(batch.kind === 'insert' || change !== null || fields.length > 0);
    if (batch.kind === 'insert' && change === false) batch.discarded.push(row);
  });
}

function checkKeys(batches: readonly RequestBatch[]): void {
  const seen = new Set<KeyValue>();
  for (const { type, originals } of batches) {
    const isMalformed = (row: Row): boolean =>
      !type.key.length || type.key.some(({ index }) => row[index] === undefined || row[index] instanceof Invalid);
    for (const row of originals) {
      const key = keyOf(type.key, row);
      if (key === undefined && isMalformed(row)) acceptKeys(type.key, [keyValues(type.key, row)]);
      if (key !== undefined && seen.size === seen.add(key).size)
        throw badRequest(`The message holds the same ${type.name} twice.`, { entity: type.name });
    }
  }
}

/** Values that do not fit their fields become `Invalid`, for validation to report. */
export function batchesOfRequest(tables: Tables, access: Access, request: readonly ReadTable[]): RequestBatch[] {
  const sources = new Map<RequestBatch, WireTable>();
  let offset = 0;
  for (const { type, table } of request) {
    const byKind = groupBy(table.rows.keys(), (origin) => kindAt(table, origin));
    const own = Array.from(byKind, ([kind, origins]) => new RequestBatch(tables.of(type), kind, origins, offset));
    offset += table.rows.length;
    const named = [...table.fields, ...(table.changeFields ?? [])];
    for (const batch of own) {
      sources.set(batch, table);
      if (batch.kind !== 'insert') readOriginals(batch, table, access);
      if (batch.kind !== 'delete') readValues(batch, table);
      for (const field of type.fields) if (field.deferred && named.includes(field.name)) batch.deferred.add(field);
    }
    checkKeys(own);
  }
  const batches = [...sources.keys()];
  for (const [batch, table] of sources) {
    if (batch.kind !== 'delete') readParents(batch, table, batches);
    listFields(batch, table);
  }
  return batches;
}
