// The rights that depend on the row. A row has to pass them as it is stored, and `row-rules.ts` checks it as written.
import type { Field, Row } from '../../../shared/model/entity-type.js';
import { allOf, type Expression } from '../../../shared/query/tree.js';
import { type Access, type RowCheck, readChecks } from '../../access/access.js';
import { failedChecks } from '../../read/failed-checks.js';
import type { Batch, BatchRow } from '../batch.js';

/** The checks that a write of this kind faces, when it sets the fields that `writes`. */
const facedBy = (access: Access, { type, kind }: Batch, writes: (field: Field) => boolean): RowCheck[] =>
  access.checks(type).filter(({ right, field }) => (field ? right === 'write' && writes(field) : right === kind));

/** A row that passes this passes its row rule, and every check that any row of the batch faces. */
export const ruleOfBatch = (access: Access, batch: Batch): Expression | undefined =>
  allOf(
    access.rows(batch.type),
    ...new Set(facedBy(access, batch, ({ index }) => !!batch.values[index]).map(({ condition }) => condition)),
  );

/** `read` is the row as `readRows` gave it with the checks, before or after the write. */
export function requireChecks(access: Access, { batch, row }: BatchRow, read: Row | undefined): void {
  const fields = batch.restricted[row];
  if (!fields || !access.checks(batch.type).length) return;
  const [failed] = failedChecks(
    read,
    facedBy(access, batch, (field) => fields.includes(field)),
  );
  if (failed) throw failed.refusal();
}

/** For the rows that are locked. */
export function requireGrants(access: Access, batches: readonly Batch[]): void {
  for (const batch of batches) {
    if (batch.kind === 'insert' || !batch.locked || !access.checks(batch.type).length) continue;
    for (let row = 0; row < batch.size; row++) requireChecks(access, { batch, row }, batch.stored[row]);
  }
}

/** The fields of a stored row that the caller may read. */
export function readableFields(access: Access, { batch: { type, stored }, row }: BatchRow): Field[] {
  const hidden = failedChecks(stored[row], readChecks(access, type));
  return type.fields.filter((field) => access.mayRead(field) && !hidden.some((check) => check.field === field));
}
