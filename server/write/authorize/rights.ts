import type { Field } from '../../../shared/model/entity-type.js';
import type { Access } from '../../access/access.js';
import { type Batch, inSaveOrder } from '../batch.js';
import { keepsPreset } from './keeps-preset.js';

/** Asks once for each batch and field. Only where that fails does it look for the first row that faces the rules. */
export function requireRights(access: Access, batches: readonly Batch[]): void {
  const refused = batches.filter(
    ({ type, kind, writtenFields }) =>
      !access.can(type, kind) ||
      access.presets(type).length > 0 ||
      !writtenFields.every((field) => access.canWrite(field)),
  );
  const byType = new Map(refused.map(({ type }) => [type, access.presets(type)]));
  for (const { batch, row } of inSaveOrder(refused)) {
    const fields = batch.restricted[row];
    if (!fields) continue;
    access.require(batch.type, batch.kind);
    const presets = batch.kind === 'insert' ? (byType.get(batch.type) ?? []) : [];
    for (const preset of presets) if (preset.wire === undefined) throw preset.refusal();
    const isPreset = (field: Field): boolean =>
      presets.some((preset) => preset.field === field && keepsPreset(access, { batch, row }, preset));
    for (const field of fields) if (!isPreset(field)) access.requireWrite(field);
  }
}
