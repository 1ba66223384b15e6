// `set`: the fields that the server fills in on insert. Where a caller has given one a value, `requireRights` judges it.
import type { Field } from '../../../shared/model/entity-type.js';
import { editWire } from '../../../shared/tracking/changes/fields.js';
import type { Entry } from '../../../shared/tracking/state/entry.js';
import type { Access } from '../../access/access.js';
import type { Batch } from '../batch.js';

export function presetBatch(access: Access, batch: Batch): void {
  for (const { field, wire } of batch.kind === 'insert' ? access.presets(batch.type) : []) {
    // Rows that shared a list of fields go on sharing one.
    const extended = new Map<readonly Field[], readonly Field[]>();
    batch.fields.forEach((fields, row) => {
      if (wire === undefined || fields.includes(field)) return;
      if (!extended.has(fields))
        extended.set(
          fields,
          [...fields, field].sort((a, b) => a.index - b.index),
        );
      batch.fields[row] = batch.restricted[row] = extended.get(fields) ?? fields;
      batch.column(field)[row] = wire;
    });
  }
}

export function presetEntry(access: Access, entry: Entry): void {
  if (entry.stored) return;
  for (const { field, wire } of access.presets(entry.type)) {
    if (wire !== undefined && entry.values[field.index] === undefined && !entry.unsavedParentOver(field))
      editWire(entry, field, wire);
  }
}
