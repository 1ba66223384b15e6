import { badRequest } from '../../../../shared/errors.js';
import { sameWire } from '../../../../shared/model/codec.js';
import type { Field } from '../../../../shared/model/entity-type.js';
import { applyChanges } from '../../../../shared/tracking/apply-changes.js';
import type { Entry } from '../../../../shared/tracking/entry.js';
import { refuseIfFixed } from '../../../../shared/tracking/fields.js';
import type { ReadTable } from '../../../../shared/tracking/merge.js';
import { Refusal } from '../../../access/policy.js';
import type { Workspace } from '../../workspace.js';

/** Lays what the client claims to have changed over the entries that `readEntries` made. */
export function layChanges({ claims, tracker }: Workspace, tables: readonly ReadTable[]): void {
  for (const [entry, { fields, values, expected, changed }] of claims) {
    const { type, stored } = entry;
    for (const field of fields) {
      if (field.readOnly || field.version) {
        const facts = { entity: type.name, field: field.name };
        throw new Refusal(
          'FORBIDDEN',
          `${type.name}.${field.name} is read-only.`,
          'only the database writes the field',
          facts,
        );
      }
      if (stored && field.key && !sameWire(values[field.index], stored[field.index])) refuseIfFixed(entry, field);
    }
    const unchecked =
      type.concurrency === 'version' && expected[type.version?.index ?? -1] === undefined && stored && changed;
    // A client whose model has no version yet sends the originals of what it changes instead.
    if (unchecked && !type.fields.some(({ key, index }) => !key && expected[index] !== undefined)) {
      throw badRequest(`A change to a ${type.name} must carry the ${type.version?.name} that was read.`, {
        entity: type.name,
        field: type.version?.name,
      });
    }
  }
  const accepted = ({ table, entries, ...rest }: ReadTable): ReadTable => ({
    ...rest,
    entries,
    toRow: (row) => row,
    table: {
      ...table,
      changes: table.changes?.map((change, at) => change && (claims.get(entries[at] as Entry)?.values ?? null)),
    },
  });
  applyChanges(tables.map(accepted));
  // A client's change can reach further than it said, as when a removed parent takes its children along.
  for (const entry of tracker.pending) {
    const claim = claims.get(entry);
    if (claim?.changed && changesOnly(entry, claim.fields)) continue;
    const fields = [...new Set([...(claim?.fields ?? []), ...entry.changedFields()])];
    claims.set(entry, { expected: [], values: [], ...claim, changed: true, fields });
  }
}

function changesOnly(entry: Entry, fields: readonly Field[]): boolean {
  for (const field of entry.type.fields) if (entry.isChanged(field) && !fields.includes(field)) return false;
  return true;
}
