import type { Access } from '../../access/access.js';
import { type Batch, inSaveOrder } from '../batch.js';

/** Asks once for each batch and field. Only where that fails does it look for the first row that faces the rules. */
export function requireRights(access: Access, batches: readonly Batch[]): void {
  const refused = batches.filter(
    ({ type, kind, writtenFields }) =>
      !access.can(type, kind) || !writtenFields.every((field) => access.canWrite(field)),
  );
  for (const { batch, row } of inSaveOrder(refused)) {
    const fields = batch.restricted[row];
    if (fields) access.require(batch.type, batch.kind);
    for (const field of fields ?? []) access.requireWrite(field);
  }
}
