// A request's batches as tracked entities: each row as it is stored, with the client's changes laid over it.
import type { Field, Row } from '../../../shared/model/entity-type.js';
import { editWire } from '../../../shared/tracking/changes/fields.js';
import { setParent } from '../../../shared/tracking/graph/moves.js';
import { remove } from '../../../shared/tracking/graph/removal.js';
import { track } from '../../../shared/tracking/state/transitions.js';
import type { Batch } from '../batch.js';
import type { Claim } from '../workspace/request-entities.js';
import type { Workspace } from '../workspace/workspace.js';
import { withStoredCustomValues } from './custom-fields.js';
import { kindOf } from './from-entries.js';
import type { RequestBatch } from './request-batch.js';

/** Whether a change reaches beyond its own row, in ways that only tracking works out. */
export function reachesFurther(batch: RequestBatch, all: readonly Batch[]): boolean {
  const { type, table, values, parents } = batch;
  const isHandedOn = (field: Field): boolean =>
    field.identifying || table.references.filter(({ fields }) => fields.includes(field)).length > 1;
  return (
    batch.discarded.length > 0 ||
    type.foreignKeys.some((foreignKey) => {
      const { fields, references, owned, inverses, parent } = foreignKey;
      if (!batch.writesAny(fields)) return false;
      // An owned child that loses its parent is deleted.
      if (owned && fields.some(({ index }) => values[index]?.includes(null))) return true;
      const inserts = all.find((other) => other.type === parent && other.kind === 'insert');
      if (!inserts) return false;
      // A new parent's second `hasOne` child takes the place of the first.
      if (inverses.some((relation) => relation.kind === 'hasOne')) return true;
      const pointers = parents.get(foreignKey)?.rows;
      // A child may name its new parent by the key that the client gave it.
      if (inserts.writesAny(references) && pointers?.includes(undefined) !== false) return true;
      return !!pointers && fields.some(isHandedOn);
    })
  );
}

/** `storedOf` gives the row that an entity starts from. */
export function createEntries(
  { request }: Workspace,
  batches: readonly RequestBatch[],
  storedOf: (batch: RequestBatch, row: number) => Row | undefined,
): void {
  for (const batch of batches) {
    for (let row = 0; row < batch.size; row++) {
      const { entry } = request.add(batch, row, batch.kind === 'insert' ? undefined : storedOf(batch, row));
      track(entry);
    }
  }
}

function setValues(batch: Batch, { entry, fields }: Claim, row: number): void {
  for (const field of fields) {
    const column = batch.column(field);
    if (column[row] === undefined) continue;
    if (field.custom) column[row] = withStoredCustomValues(entry.stored?.[field.index], column[row]);
    editWire(entry, field, column[row]);
  }
  entry.tracker.touch(entry);
}

/** Whether the entity has changes that the client did not name, as when a removed parent takes its children along. */
function extendClaim(claim: Claim): boolean {
  const { entry, fields, sent } = claim;
  claim.changed = true;
  for (const field of entry.type.fields) {
    if (entry.isChanged(field) && !fields.includes(field)) claim.fields = [...claim.fields, field];
  }
  return claim.fields !== fields || kindOf(entry) !== sent?.batch.kind;
}

/** Does to the entries what the client says that it did to its own. True if that reached further than it said. */
export function applyClaims({ tracker, request }: Workspace, batches: readonly RequestBatch[]): boolean {
  for (const batch of batches)
    batch.claims.forEach((claim, row) => claim.fields.length && setValues(batch, claim, row));
  for (const { claims, parents } of batches) {
    for (const [foreignKey, { batch, rows }] of parents) {
      for (const [row, { entry }] of claims.entries()) {
        const parent = rows[row];
        if (parent !== undefined && !entry.removed) setParent(entry, foreignKey, request.entryOf(batch, parent));
      }
    }
  }
  for (const batch of batches) {
    const removed = batch.kind === 'delete' ? batch.claims.keys() : batch.discarded;
    for (const row of removed) remove(request.entryOf(batch, row));
  }
  let further = false;
  for (const entry of tracker.pending)
    if (extendClaim(request.openClaim(entry) ?? request.addReached(entry))) further = true;
  return further;
}
