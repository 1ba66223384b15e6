import type { Field } from '../../model/entity-type.js';
import type { Entry } from '../state/entry.js';

/** Whether a save of `entry` requires the row to still hold the stored value of `field`. */
export function isChecked(entry: Entry, field: Field): boolean {
  const { concurrency, version } = entry.type;
  if (concurrency === 'none' || field.transient || field.key) return false;
  if (version && (concurrency === 'version' || entry.removed) && entry.stored?.[version.index] !== undefined) {
    return field === version;
  }
  if (concurrency === 'all' || entry.removed) return true;
  return entry.isChanged(field) || !!entry.unsavedParentOver(field);
}
