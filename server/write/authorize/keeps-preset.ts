import { sameWire } from '../../../shared/model/codec.js';
import type { Field, ForeignKey } from '../../../shared/model/entity-type.js';
import type { Access, PresetValue } from '../../access/access.js';
import type { BatchRow } from '../batch.js';

/** What the row's new parent over `foreignKey` passes on from its `field`. Undefined when it has no new parent there. */
function passedOn({ batch, row }: BatchRow, foreignKey: ForeignKey, field: Field): { wire: unknown } | undefined {
  const entry = batch.tracked?.[row]?.entry.parents?.[foreignKey.index];
  if (entry && !entry.stored) return { wire: entry.unsavedParentOver(field) ? undefined : entry.values[field.index] };
  const parents = batch.parents.get(foreignKey);
  const at = parents?.rows[row];
  if (!parents || at === undefined) return undefined;
  const inherits = field.foreignKeys.some((onward) => parents.batch.parents.get(onward)?.rows[at] !== undefined);
  return { wire: inherits ? undefined : parents.batch.values[field.index]?.[at] };
}

/**
 * Whether a new row will hold what `set` gives the field. A new parent has the last word on a foreign key, so it must be
 * given that value too, or have it from a `set` of its own.
 */
export function keepsPreset(access: Access, child: BatchRow, { field, wire }: PresetValue): boolean {
  const verdicts = field.foreignKeys.flatMap((foreignKey) => {
    const source = foreignKey.references[foreignKey.fields.indexOf(field)] as Field;
    const passed = passedOn(child, foreignKey, source);
    if (!passed) return [];
    const own = access.presets(foreignKey.parent).find((preset) => preset.field === source);
    return sameWire(wire, (own ?? passed).wire);
  });
  return verdicts.length ? !verdicts.includes(false) : sameWire(wire, child.batch.values[field.index]?.[child.row]);
}
