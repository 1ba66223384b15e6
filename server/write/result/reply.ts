// The reply to a client's own save.
import { sameWire } from '../../../shared/model/codec.js';
import { type Field, type Row, slots } from '../../../shared/model/entity-type.js';
import { UNSET } from '../../../shared/wire/extensions.js';
import type { Table as WireTable } from '../../../shared/wire/tables.js';
import { groupBy } from '../../group-by.js';
import { columnOf } from '../../mapping/tables.js';
import type { RequestBatch } from '../decode/request-batch.js';
import type { Save } from '../save.js';
import { addDeleteActions } from './delete-actions.js';

/** By row of a reply's table: the places of the values that the call left as they were. */
export type UnchangedValues = Map<Row, readonly number[]>;

/** Whether the client knows each row's value of `field`: it sent that, or the version vouches for what it read. */
function isKnown(batch: RequestBatch, field: Field): boolean {
  const { type, values, originals, stored, parents, outcomes } = batch;
  const { index } = field;
  if (field.key || field.custom || field.foreignKeys.some((foreignKey) => parents.has(foreignKey))) return false;
  const version = type.concurrency === 'none' ? -1 : (type.version?.index ?? -1);
  const sent = values[index];
  return outcomes.every((outcome, row) => {
    const wire = outcome?.[index];
    if (wire === undefined) return true;
    if (sent?.[row] !== undefined) return sameWire(wire, sent[row]);
    return originals[row]?.[version] !== undefined && sameWire(wire, stored[row]?.[index]);
  });
}

function isUnchanged({ table, stored, locked, values, outcomes }: RequestBatch, row: number, field: Field): boolean {
  const [before, after] = [stored[row]?.[field.index], outcomes[row]?.[field.index]];
  if (field.key || field.version || after === undefined) return false;
  // Where a hook or a trigger has put the old value back, the client holds another.
  const sent = values[field.index]?.[row];
  if (sent !== undefined && !sameWire(sent, after)) return false;
  if (before !== undefined) return sameWire(before, after);
  // A row that was not read first is of a table without triggers.
  return !locked && sent === undefined && !columnOf(table, field).computed;
}

function wiresOf(row: Row, fields: readonly Field[]): Row {
  const wires = slots(fields.length);
  let at = 0;
  for (const { index } of fields) wires[at++] = row[index] === undefined ? UNSET : row[index];
  return wires;
}

function tableOf(
  { workspace, delta }: Save,
  batches: readonly RequestBatch[],
  abridged: boolean,
  unchanged: UnchangedValues,
): WireTable {
  const { clientAccess, access, data } = workspace;
  const { type } = batches[0] as RequestBatch;
  // The right to insert a row is not the right to read it back.
  const readable = access.can(type, 'read');
  // The client did not send what the server set, and the save may have changed which fields it may read.
  const isOwed = (field: Field): boolean =>
    !clientAccess.canRead(field) || access.presets(type).some((preset) => preset.field === field);
  const fields = type.fields.filter(
    (field) =>
      (readable || field.key || field.version) &&
      clientAccess.mayRead(field) &&
      batches.some(
        (batch) =>
          batch.outcomes.some((row) => row?.[field.index] !== undefined) &&
          !(delta && !isOwed(field) && isKnown(batch, field)),
      ),
  );
  /** By row of the request: false for one that was deleted, and a hole for one that was never saved. */
  const byOrigin: Array<Row | false> = [];
  for (const batch of batches) {
    batch.outcomes.forEach((outcome, row) => {
      const wires = (byOrigin[batch.origins[row] ?? -1] = !!outcome && wiresOf(outcome, fields));
      if (!wires || batch.kind !== 'update') return;
      let places: number[] | undefined;
      for (let at = 0; at < fields.length; at++)
        if (isUnchanged(batch, row, fields[at] as Field)) (places ??= []).push(at);
      if (places) unchanged.set(wires, places);
    });
  }
  const rows = byOrigin.filter((row) => !!row);
  const table: WireTable = { type: type.name, fields: fields.map(({ name }) => name), rows };
  if (abridged && rows.length === batches.reduce((count, { size }) => count + size, 0))
    return { ...table, saved: true };
  table.saved = [];
  for (const [origin, row] of byOrigin.entries()) if (row !== undefined) table.saved.push(origin);
  if (rows.length) table.origins = table.saved.filter((origin) => byOrigin[origin]);
  if (rows.length < table.saved.length) addDeleteActions(table, data.tables, type);
  return table;
}

/** One table for each type of the request, cut by the field rules but for `hideValues`. It fills `unchanged`. */
export function replyTables(save: Save, batches: readonly RequestBatch[], unchanged: UnchangedValues): WireTable[] {
  // A client that does not ask for deltas gets the short form only where the first release could send it.
  const abridged = save.delta || batches.every(({ kind }) => kind === 'insert');
  return Array.from(groupBy(batches, ({ type }) => type).values(), (own) => tableOf(save, own, abridged, unchanged));
}
