// Tracked entities as batches. It serves `call.db.save`, and folds back what hooks have changed.
import { sameWire } from '../../../shared/model/codec.js';
import { type EntityType, type Field, type Row, slots } from '../../../shared/model/entity-type.js';
import { isChecked } from '../../../shared/tracking/changes/concurrency.js';
import { refuseUnsavedParent } from '../../../shared/tracking/changes/entity-tables.js';
import type { Entry } from '../../../shared/tracking/state/entry.js';
import type { Access } from '../../access/access.js';
import type { Tables } from '../../mapping/tables.js';
import { Batch, inSaveOrder, type TrackedRow, type WriteKind } from '../batch.js';
import type { Claim } from '../workspace/request-entities.js';
import type { Workspace } from '../workspace/workspace.js';
import { customOriginal } from './custom-fields.js';
import { presetEntry } from './presets.js';

export const kindOf = ({ removed, stored }: Entry): WriteKind => (removed ? 'delete' : stored ? 'update' : 'insert');

const NO_FIELDS: readonly Field[] = [];

/** A value that a client sent is written even when it equals the stored one, or the version would tell that it does. */
function writes(entry: Entry, claim: Claim | undefined, field: Field): boolean {
  if (field.readOnly || field.version) return false;
  if (entry.isChanged(field) || (entry.parents && entry.unsavedParentOver(field))) return true;
  const sent = claim?.sent?.batch.values[field.index]?.[claim.sent.row];
  return sent !== undefined && sameWire(entry.values[field.index], sent);
}

/** Most rows of a batch write the same fields, and share the list `previous`. */
export function fieldsToWrite(entry: Entry, claim: Claim | undefined, previous = NO_FIELDS): readonly Field[] {
  if (entry.removed) return NO_FIELDS;
  let count = 0;
  for (const field of entry.type.fields) {
    if (writes(entry, claim, field) && previous[count++] !== field)
      return entry.type.fields.filter((other) => writes(entry, claim, other));
  }
  return count === previous.length ? previous : previous.slice(0, count);
}

/** `access` holds the rules of the code that saves. What a client changed faces its own, whichever code saves it. */
export function trackRows(
  { request, access: own }: Workspace,
  access: Access,
  entries: readonly Entry[],
): TrackedRow[] {
  let fields = NO_FIELDS;
  return entries.map((entry) => {
    presetEntry(own, entry);
    const claim = request.openClaim(entry);
    fields = fieldsToWrite(entry, claim, fields);
    const claimed = claim?.changed ? claim.fields : undefined;
    const restricted = access.restricted ? fields : claimed && fields.filter((field) => claimed.includes(field));
    return { entry, claim, restricted, stored: undefined };
  });
}

function originalsOf({ entry, claim }: TrackedRow): Row {
  const originals = slots(entry.type.fields.length);
  for (const field of entry.type.fields) {
    const { index } = field;
    const claimed = field.key ? undefined : claim?.originals[index];
    if (claimed !== undefined) originals[index] = claimed;
    else if (field.key || isChecked(entry, field))
      originals[index] = field.custom ? customOriginal(entry, field) : entry.stored?.[index];
  }
  return originals;
}

function fill(batch: Batch, rows: readonly TrackedRow[]): Batch {
  const deferred = batch.type.fields.filter((field) => field.deferred);
  let fields = NO_FIELDS;
  batch.tracked = rows;
  batch.locked = rows.every(({ stored }) => stored);
  rows.forEach((tracked, row) => {
    const { entry, stored } = tracked;
    fields = fieldsToWrite(entry, tracked.claim, fields);
    batch.fields.push(fields);
    batch.restricted.push(tracked.restricted);
    for (const field of fields) batch.column(field)[row] = entry.values[field.index];
    for (const field of deferred) if (entry.values[field.index] !== undefined) batch.deferred.add(field);
    if (batch.kind === 'insert') return;
    batch.stored.push(stored);
    batch.originals.push(stored ?? originalsOf(tracked));
  });
  return batch;
}

/** Entities that have left the context meanwhile are left out. */
export function batchesOfEntries(tables: Tables, rows: readonly TrackedRow[]): Batch[] {
  const groups: Array<{ type: EntityType; kind: WriteKind; ranks: number[]; rows: TrackedRow[] }> = [];
  let group = groups[0];
  for (const [rank, tracked] of rows.entries()) {
    const { entry } = tracked;
    if (!entry.tracked) continue;
    const [type, kind] = [entry.type, kindOf(entry)];
    if (group?.type !== type || group.kind !== kind)
      group = groups.find((known) => known.type === type && known.kind === kind);
    if (!group) groups.push((group = { type, kind, ranks: [], rows: [] }));
    group.ranks.push(rank);
    group.rows.push(tracked);
  }
  return groups.map(({ type, kind, ranks, rows: own }) => fill(new Batch(tables.of(type), kind, ranks), own));
}

/** Points the rows of entities at their new parents, which have to be part of the same save. */
export function linkNewParents(batches: readonly Batch[]): void {
  const children = batches.filter(
    ({ kind, tracked }) => kind !== 'delete' && tracked?.some(({ entry }) => entry.hasUnsavedParent()),
  );
  const inserts = new Map<Entry, { batch: Batch; row: number }>();
  for (const batch of children.length ? batches : []) {
    if (batch.kind === 'insert' && batch.type.incoming.length)
      batch.tracked?.forEach(({ entry }, row) => inserts.set(entry, { batch, row }));
  }
  for (const { batch, row } of inSaveOrder(children)) {
    const { entry } = batch.trackedAt(row);
    for (const foreignKey of batch.changes(row) ? batch.type.foreignKeys : []) {
      const parent = entry.parents?.[foreignKey.index];
      if (!parent || parent.stored) continue;
      const found = inserts.get(parent) ?? refuseUnsavedParent(entry, parent, foreignKey.index);
      let known = batch.parents.get(foreignKey);
      if (!known) batch.parents.set(foreignKey, (known = { batch: found.batch, rows: [] }));
      known.rows[row] = found.row;
    }
  }
}
