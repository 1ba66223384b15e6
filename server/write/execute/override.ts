import { keyOf, type Row } from '../../../shared/model/entity-type.js';
import { detectChanges } from '../../../shared/tracking/changes/fields.js';
import { snapshot } from '../../../shared/tracking/changes/in-flight.js';
import { setWire } from '../../../shared/tracking/graph/values.js';
import { acceptSaved, type SavedRow } from '../../../shared/tracking/merge/accept.js';
import type { Entry } from '../../../shared/tracking/state/entry.js';
import type { Batch } from '../batch.js';
import { fieldsToWrite } from '../decode/from-entries.js';
import type { EntityHooks } from '../hooks/define-hooks.js';
import { someOf, type WriteStep } from '../plan/step.js';
import type { Save } from '../save.js';
import type { StepValues } from './step-values.js';

/** The definition whose `insert`, `update` or `delete` replaces this kind of statement. */
export const overrideOf = (
  { workspace }: Save,
  { type, kind }: Pick<Batch, 'type' | 'kind'>,
): EntityHooks<object> | undefined => workspace.data.hooks.get(type)?.findLast((hooks) => hooks[kind]);

const union = <T>(a: readonly T[], b: readonly T[]): T[] => [...new Set([...a, ...b])];

/** Folds what the override has changed in the entities back into the step. */
function amended({ workspace }: Save, step: WriteStep): WriteStep {
  const { batch, rows, parts } = step;
  const written = rows.map((row, at) => {
    const entry = workspace.request.entryOf(batch, row);
    if (entry.views) detectChanges(entry);
    const fields = union(parts?.[at]?.fields ?? batch.fields[row] ?? [], fieldsToWrite(entry, undefined));
    for (const field of fields) batch.column(field)[row] = entry.values[field.index];
    batch.fields[row] = union(batch.fields[row] ?? [], fields);
    return fields;
  });
  return { ...step, parts: parts?.map((part, at) => ({ ...part, fields: written[at] ?? [] })) };
}

/** Custom fields are written last, so they stay changes for now. */
function insertedRow(entry: Entry, row: Row): SavedRow {
  const sent = snapshot(entry);
  for (const { index, custom } of entry.type.fields) if (custom) sent.values[index] = row[index];
  return { sent, row };
}

/** Runs a step through the application's override. `write` runs a statement and waits for it. */
export async function runOverride(
  save: Save,
  hooks: EntityHooks<object>,
  whole: WriteStep,
  values: StepValues,
  write: (step: WriteStep) => Promise<void>,
): Promise<void> {
  const { request, session, saves, call } = save.workspace;
  const { kind, batch } = whole;
  const { type } = batch;
  // The extra writes that get around a cycle are no business of the override.
  const helping = someOf(whole, (at) => whole.parts?.[at]?.main === false);
  if (helping.rows.length) await write(helping);
  const step = someOf(whole, (at) => whole.parts?.[at]?.main !== false);
  if (!step.rows.length) return;

  const entries = step.rows.map((row) => request.entryOf(batch, row));
  for (const field of kind === 'delete' ? [] : type.fields) {
    const wires = values.column(step, field);
    entries.forEach((entry, at) => wires[at] !== undefined && wires[at] !== null && setWire(entry, field, wires[at]));
  }
  const writeDefault = async (): Promise<void> => {
    await write(amended(save, step));
    if (kind !== 'insert') return;
    // From here on they are stored entities, with keys for the override to use, and it may save them again.
    acceptSaved(entries.map((entry, at) => insertedRow(entry, batch.latest(step.rows[at] ?? -1))));
    saves.release(entries);
  };
  const entities = entries.map(({ entity }) => entity);
  saves.startHook();
  await session.within(save.transaction, () => hooks[kind]?.(call, entities, writeDefault));

  for (const [at, row] of kind === 'delete' ? [] : step.rows.entries()) {
    const own = entries[at]?.values ?? [];
    if (batch.written[row]) continue;
    if (keyOf(type.key, own) === undefined)
      throw new Error(`The insert override of ${type.name} left an entity without its key.`);
    batch.written[row] = own.slice();
  }
}
