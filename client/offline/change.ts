// What one save was asked to do to one entity, kept apart from what other saves carry and what has been typed since.
import { differences, partOf, partsOf } from '../../shared/custom/parts.js';
import { sameWire } from '../../shared/model/codec.js';
import type { Field, ForeignKey, Row } from '../../shared/model/entity-type.js';
import { hasMoved, parentOf } from '../../shared/tracking/graph/links.js';
import { keyPartOf } from '../../shared/tracking/graph/values.js';
import { type Entry, entryOf } from '../../shared/tracking/state/entry.js';
import { isWritable, withChange } from '../portable/records.js';

export interface Change {
  readonly kind: 'insert' | 'update' | 'delete';
  /** By field, and undefined where it asks for nothing. Of custom fields, only the edited ones. */
  readonly values: Row;
  /** By foreign key, the parents that it gives. A new one has no key yet to stand for it in `values`. */
  readonly parents: Array<Entry | undefined>;
}

export type Changes = Map<Entry, Change>;

export const setsLink = ({ values, parents }: Change, { index, fields }: ForeignKey): boolean =>
  !!parents[index] || fields.some((field) => values[field.index] !== undefined);

const isEmpty = ({ values, parents }: Change): boolean =>
  values.every((value) => value === undefined) && !parents.some((parent) => parent);

/** Whether the entity has the parent that `change` gives it. */
export function hasLinkOf(entry: Entry, { values, parents }: Change, foreignKey: ForeignKey): boolean {
  const [asked, present] = [parents[foreignKey.index], parentOf(entry, foreignKey)];
  if (asked && present) return asked === present;
  if ((asked && !asked.stored) || (present && !present.stored)) return false;
  return foreignKey.fields.every(
    ({ index }) => values[index] === undefined || sameWire(values[index], entry.values[index]),
  );
}

function valueSince({ values, stored }: Entry, field: Field, asked: unknown): unknown {
  const now = values[field.index];
  const before = asked === undefined ? stored?.[field.index] : withChange(field, stored?.[field.index], asked);
  if (now === undefined || field.transient || !isWritable(field) || sameWire(now, before)) return undefined;
  if (!field.customFields) return now;
  const parts = differences(before, now).map((name) => [name, partOf(partsOf(now), name)] as const);
  return parts.length ? JSON.stringify(Object.fromEntries(parts)) : undefined;
}

/** What has been done to the entity beyond `earlier`. A value that was set back counts, though it equals the stored one. */
export function changeSince(entry: Entry, earlier?: Change): Change | undefined {
  const { type, stored } = entry;
  if (entry.removed) return earlier?.kind === 'delete' ? undefined : { kind: 'delete', values: [], parents: [] };
  const inserts = !stored && earlier?.kind !== 'insert';
  const base = inserts || earlier?.kind === 'delete' ? undefined : earlier;
  const values = type.fields.map((field) =>
    field.foreignKeys.length ? undefined : valueSince(entry, field, base?.values[field.index]),
  );
  const parents = type.foreignKeys.map((foreignKey) => {
    const moved =
      base && setsLink(base, foreignKey) ? !hasLinkOf(entry, base, foreignKey) : hasMoved(entry, foreignKey);
    if (!moved) return undefined;
    for (const { index } of foreignKey.fields) values[index] = entry.values[index];
    return parentOf(entry, foreignKey);
  });
  const change: Change = { kind: inserts ? 'insert' : 'update', values, parents };
  return inserts || earlier?.kind === 'delete' || !isEmpty(change) ? change : undefined;
}

/** One change that does both. */
export function combined({ type }: Entry, first: Change | undefined, second: Change): Change {
  if (!first || first.kind === 'delete' || second.kind !== 'update') return second;
  const values = type.fields.map(({ index, customFields, foreignKeys }) => {
    const [before, after] = [first.values[index], second.values[index]];
    if (after === undefined) return foreignKeys.some((key) => second.parents[key.index]) ? undefined : before;
    return customFields && before ? JSON.stringify({ ...partsOf(before), ...partsOf(after) }) : after;
  });
  const parents = type.foreignKeys.map((key) => (setsLink(second, key) ? second : first).parents[key.index]);
  return { kind: first.kind, values, parents };
}

export function combinedChanges(saves: ReadonlyArray<{ readonly changes: Changes }>): Changes {
  const all: Changes = new Map();
  for (const { changes } of saves)
    for (const [entry, change] of changes) all.set(entry, combined(entry, all.get(entry), change));
  return all;
}

/** Drops what is no longer unsaved: what has been undone, or saved in another way. */
export function dropSettled(changes: Changes): void {
  for (const [entry, change] of changes) {
    // Until its request is answered, a value that was set back looks saved.
    if (entry.flight && entry.tracked) continue;
    if (!entry.tracked || (change.kind === 'delete' && !entry.removed)) changes.delete(entry);
    if (change.kind === 'delete' || !entry.stored) continue;
    for (const { index } of entry.type.foreignKeys.filter((key) => !hasMoved(entry, key)))
      change.parents[index] = undefined;
    for (const field of entry.type.fields)
      if (!entry.isChanged(field) && !field.foreignKeys.some((key) => hasMoved(entry, key)))
        change.values[field.index] = undefined;
    if (isEmpty(change)) changes.delete(entry);
  }
}

/** A row that was read before its insertion was answered has had two entries, of which one is left. */
const survivorOf = (entry: Entry): Entry => (entry.detached && entry.object && entryOf(entry.object)) || entry;

/** Takes in what the answers to other saves have settled: which entry stands for a row, and the keys of new parents. */
export function followAnswers(changes: Changes): void {
  for (const [entry, change] of changes) {
    for (const foreignKey of entry.type.foreignKeys) {
      const asked = change.parents[foreignKey.index];
      const parent = (change.parents[foreignKey.index] = asked && survivorOf(asked));
      for (const field of parent?.stored ? foreignKey.fields : [])
        change.values[field.index] = keyPartOf(entry, parent as Entry, foreignKey, field);
    }
    const survivor = survivorOf(entry);
    if (survivor === entry) continue;
    changes.delete(entry);
    changes.set(survivor, combined(survivor, changes.get(survivor), change));
  }
}
