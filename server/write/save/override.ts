import { type Field, keyOf } from '../../../shared/model/entity-type.js';
import type { Entry } from '../../../shared/tracking/entry.js';
import { setWire } from '../../../shared/tracking/fields.js';
import type { RowWrite, WriteStep } from './change.js';
import type { ItemChange } from './changes.js';
import { type Saving, writtenFields } from './item.js';
import type { Results } from './results.js';

const entryOfWrite = ({ change }: RowWrite): Entry => (change as ItemChange).item.entry;

/** The write as it stands after the override has changed the entity. */
function amended(row: RowWrite): RowWrite {
  const entry = entryOfWrite(row);
  const fields = [...new Set([...row.fields, ...writtenFields(entry, undefined)])];
  for (const { index } of fields) row.change.after[index] = entry.values[index];
  return { ...row, fields, change: Object.assign(row.change, { fields }) };
}

/** Runs a step through the application's `insert`, `update` or `delete` hook, if it has one. */
export async function writeOrOverride(
  { workspace, transaction }: Saving,
  results: Results,
  step: WriteStep,
  write: (step: WriteStep) => Promise<void>,
): Promise<void> {
  const { kind } = step;
  const { type } = step.table;
  const hooks = workspace.data.hooks.get(type)?.findLast((own) => own[kind]);
  if (!hooks) return write(step);
  // The extra writes that get around a cycle are no business of the override.
  const helping = step.rows.filter((row) => !row.main);
  if (helping.length) await write({ ...step, rows: helping });
  const own = step.rows.filter((row) => row.main);
  if (!own.length) return;

  results.outdated = true;
  for (const row of own) {
    for (const [index, wire] of results.valuesOf(row, kind === 'insert').values.entries())
      if (wire !== undefined && wire !== null) setWire(entryOfWrite(row), type.fields[index] as Field, wire);
  }
  const entities = own.map((row) => entryOfWrite(row).entity);
  const writeDefault = (): Promise<void> => write({ ...step, rows: own.map(amended) });
  await workspace.session.within(transaction, () => hooks[kind]?.(workspace.call, entities, writeDefault));

  for (const row of kind === 'delete' ? [] : own) {
    if (results.rows.has(row.change)) continue;
    const { values } = entryOfWrite(row);
    if (keyOf(type.key, values) === undefined)
      throw new Error(`The insert override of ${type.name} left an entity without its key.`);
    results.rows.set(row.change, values.slice());
  }
}
