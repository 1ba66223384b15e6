// Two people who edit different custom fields of one row are not in each other's way.
import { differences, overlay, partOf, partsOf } from '../../../shared/custom/parts.js';
import { Invalid } from '../../../shared/model/codec.js';
import type { Field, Row } from '../../../shared/model/entity-type.js';
import type { Entry } from '../../../shared/tracking/entry.js';
import { isPlainObject } from '../../../shared/wire/values.js';

const only = (wire: unknown, names: readonly string[]): string =>
  JSON.stringify(Object.fromEntries(names.map((name) => [name, partOf(partsOf(wire), name)])));

/** A client sends the whole object. This keeps only what it changed, laid over what is stored, and narrows its originals to match. */
export function rebaseCustom({ type, stored }: Entry, { index }: Field, values: Row, expected: Row | null): void {
  const given = values[index];
  if (given === undefined || given instanceof Invalid) return;
  if (typeof given !== 'string' || !isPlainObject(JSON.parse(given))) {
    values[index] = new Invalid(given, 'must be an object');
    return;
  }
  const changed = differences(expected?.[index] ?? stored?.[index], given);
  values[index] = overlay(stored?.[index], given, changed);
  if (expected?.[index] !== undefined && type.concurrency !== 'all') expected[index] = only(expected[index], changed);
}

/** `claimed` is the client's original, if it sent one. */
export function customIsStale(entry: Entry, { index }: Field, claimed: unknown, current: unknown): boolean {
  const original = entry.stored?.[index];
  const whole = entry.removed || entry.type.concurrency === 'all';
  return (
    differences(current, claimed ?? (whole ? original : only(original, differences(original, entry.values[index]))))
      .length > 0
  );
}
