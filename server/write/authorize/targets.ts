import { type KeyValue, keyOf, keyValues, type Row } from '../../../shared/model/entity-type.js';
import { comparedParts } from '../../../shared/model/synonyms.js';
import type { Access } from '../../access/access.js';
import { groupBy } from '../../group-by.js';
import type { Reference } from '../../mapping/tables.js';
import { readRows } from '../../read/read-rows.js';
import { type Batch, type BatchRow, inSaveOrder } from '../batch.js';
import { missingTarget, violationError } from '../violations.js';
import type { Save } from '../save.js';

/** Whether the caller may point only at some rows of the parent's table. */
export const restrictsTargets = (access: Access, { parent }: Reference): boolean =>
  !access.can(parent.type, 'read') || !!access.rows(parent.type);

/** The keys of the parents that the save itself writes, and has checked or will check as such. */
function writtenParents({ parent, references }: Reference, all: readonly Batch[]): Set<KeyValue | undefined> {
  const keys = new Set<KeyValue | undefined>();
  for (const batch of all) {
    const hasKeys = batch.kind === 'update' || (batch.kind === 'insert' && batch.writesAny(references));
    if (batch.table !== parent || !hasKeys) continue;
    for (const row of batch.changedRows) keys.add(keyOf(references, batch.expected(row)));
  }
  return keys;
}

/** By key: the first row that the caller points at that parent, and the key's values. */
function newTargets(
  reference: Reference,
  own: readonly Batch[],
  all: readonly Batch[],
): Map<KeyValue, [BatchRow, Row]> {
  const { fields, foreignKey } = reference;
  const parts = comparedParts(reference);
  const targets = new Map<KeyValue, [BatchRow, Row]>();
  const written = writtenParents(reference, all);
  for (const child of inSaveOrder(own.filter((batch) => batch.writesAny(fields)))) {
    const { batch, row } = child;
    if (foreignKey && batch.parents.get(foreignKey)?.rows[row] !== undefined) continue;
    if (!batch.restricted[row]?.some((field) => fields.includes(field)) || !batch.changes(row)) continue;
    const [before, after] = [batch.stored[row], batch.expected(row)];
    const key = keyOf(parts, after);
    if (key === undefined || targets.has(key) || written.has(key) || (before && key === keyOf(parts, before))) continue;
    targets.set(key, [child, keyValues(fields, after)]);
  }
  return targets;
}

async function checkReference(
  save: Save,
  reference: Reference,
  targets: Map<KeyValue, [BatchRow, Row]>,
): Promise<void> {
  const { data, access, clientAccess, request } = save.workspace;
  const { child: table, fields, references: by, parent, names } = reference;
  const keys = Array.from(targets.values(), ([, key]) => key);
  const found = access.can(parent.type, 'read')
    ? await readRows(save.transaction, data.tables, access, { type: parent.type, by, keys, wanted: () => false })
    : undefined;
  for (const [key, [{ batch, row }]] of targets) {
    if (found?.has(key)) continue;
    const violation = { table, fields, constraint: names[0], problem: missingTarget(parent) };
    throw violationError(violation, clientAccess, request.entryOf(batch, row));
  }
}

/**
 * A foreign key may point only at a row that the caller can see. These reads go ahead of the writes and their errors
 * come first, so that a hidden row and a missing one fail with the same words.
 */
export function checkTargets(save: Save, batches: readonly Batch[]): Array<Promise<void>> {
  return [...groupBy(batches, (batch) => batch.table)].flatMap(([table, own]) =>
    table.references.flatMap((reference) => {
      const checked = own.some((batch) => batch.writesAny(reference.fields));
      // Where the server sets a whole foreign key, the caller has not chosen its target.
      const presets = checked ? save.workspace.access.presets(table.type) : [];
      if (reference.fields.every((field) => presets.some((preset) => preset.field === field))) return [];
      if (!checked || !restrictsTargets(save.workspace.access, reference)) return [];
      const targets = newTargets(reference, own, batches);
      return targets.size ? checkReference(save, reference, targets) : [];
    }),
  );
}
