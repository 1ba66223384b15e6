// Two people who edit different custom fields of one row are not in each other's way, so a write of them is narrowed
// to the names that it changes.
import { differences, overlay, partOf, partsOf } from '../../../shared/custom/parts.js';
import { Invalid } from '../../../shared/model/codec.js';
import type { Field } from '../../../shared/model/entity-type.js';
import type { Entry } from '../../../shared/tracking/state/entry.js';
import { isPlainObject } from '../../../shared/wire/values.js';
import type { Batch } from '../batch.js';

const only = (wire: unknown, names: readonly string[]): string =>
  JSON.stringify(Object.fromEntries(names.map((name) => [name, partOf(partsOf(wire), name)])));

/** A client sends the whole object. This keeps only what it changed, and narrows its originals to match. */
export function narrowCustomValues(batch: Batch, { index }: Field): void {
  const column = batch.values[index] ?? [];
  for (const [row, given] of column.entries()) {
    if (given === undefined || given instanceof Invalid) continue;
    const originals = batch.originals[row];
    if (typeof given !== 'string' || !isPlainObject(JSON.parse(given))) {
      column[row] = new Invalid(given, 'must be an object');
    } else if (originals?.[index] !== undefined) {
      const changed = differences(originals[index], given);
      column[row] = only(given, changed);
      if (batch.type.concurrency !== 'all') originals[index] = only(originals[index], changed);
    }
  }
}

/** The narrowed values of a request, laid over the stored ones. */
export const withStoredCustomValues = (stored: unknown, narrowed: unknown): unknown =>
  narrowed instanceof Invalid ? narrowed : overlay(stored, narrowed, differences(stored, narrowed));

/** The custom values that the row of `entry` must still hold. */
export function customOriginal(entry: Entry, { index }: Field): unknown {
  const original = entry.stored?.[index];
  const whole = original === undefined || entry.removed || entry.type.concurrency === 'all';
  return whole ? original : only(original, differences(original, entry.values[index]));
}
