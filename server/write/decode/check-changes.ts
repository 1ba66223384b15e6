// The changes that no client may ask for, whatever its rights.
import { badRequest } from '../../../shared/errors.js';
import { sameWire } from '../../../shared/model/codec.js';
import type { Field } from '../../../shared/model/entity-type.js';
import { refuseIfFixed } from '../../../shared/tracking/graph/moves.js';
import { Refusal } from '../../access/policy.js';
import { inSaveOrder } from '../batch.js';
import type { RequestBatch } from './request-batch.js';

const isReadOnly = (field: Field): boolean => !!(field.readOnly || field.version);

/** A client whose model has no version yet sends the originals of what it changes instead. */
function lacksOriginals({ type, originals, changed }: RequestBatch, row: number): boolean {
  const given = originals[row];
  if (type.concurrency !== 'version' || !given || given[type.version?.index ?? -1] !== undefined) return false;
  return !!changed[row] && !type.fields.some(({ key, index }) => !key && given[index] !== undefined);
}

function checkRow(batch: RequestBatch, row: number): void {
  const { type, values, originals } = batch;
  for (const field of batch.fields[row] ?? []) {
    const { name, index } = field;
    if (isReadOnly(field)) {
      const facts = { entity: type.name, field: name };
      throw new Refusal('FORBIDDEN', `${type.name}.${name} is read-only.`, 'only the database writes the field', facts);
    }
    if (field.key && originals[row] && !sameWire(values[index]?.[row], originals[row][index]))
      refuseIfFixed(batch, field);
  }
  if (!lacksOriginals(batch, row)) return;
  const facts = { entity: type.name, field: type.version?.name };
  throw badRequest(`A change to a ${type.name} must carry the ${facts.field} that was read.`, facts);
}

export function checkChanges(batches: readonly RequestBatch[]): void {
  const suspect = batches.filter(
    (batch) =>
      batch.writtenFields.some((field) => isReadOnly(field) || (field.key && batch.kind === 'update')) ||
      batch.originals.some((_, row) => lacksOriginals(batch, row)),
  );
  for (const { batch, row } of inSaveOrder(suspect)) checkRow(batch, row);
}
