import { differences, overlay, partOf, partsOf } from '../../custom/parts.js';
import { badRequest, type Conflict, type ConflictField, type Resolution, TierwireError } from '../../errors.js';
import { sameWire, valueOfWire } from '../../model/codec.js';
import type { EntityType, Field, Row } from '../../model/entity-type.js';
import { detectChanges } from '../changes/fields.js';
import { followRival, ownersLeft, rebase, withNews } from '../changes/rebase.js';
import { undo } from '../changes/undo.js';
import { acceptGone } from '../graph/deletions.js';
import { relink } from '../graph/links.js';
import { replaceRows } from '../graph/values.js';
import type { Entry } from '../state/entry.js';
import { markRead, setLatest } from '../state/transitions.js';

type Side = 'mine' | 'theirs';

/** By the name of a field, or of one custom field. A reference stands for its foreign key. */
function sidesOf(type: EntityType, choices: object): Map<string, Side> {
  const sides = new Map<string, Side>();
  for (const [name, side] of Object.entries(choices) as Array<[string, unknown]>) {
    const relation = type.relations.get(name);
    const isField = type.fields.some(
      (field) => field.name === name || (field.customFields && name.startsWith(`${field.name}.`)),
    );
    const facts = { entity: type.name, field: name };
    if (!isField && relation?.kind !== 'belongsTo') throw badRequest(`${type.name} has no field ${name}.`, facts);
    if (side === undefined) continue;
    if (side !== 'mine' && side !== 'theirs') throw badRequest(`Resolve ${name} with mine or theirs.`, facts);
    for (const field of relation?.foreignKey.fields ?? [{ name }]) sides.set(field.name, side);
  }
  return sides;
}

/** A field without a side is merged: it is mine if I edited it, and theirs otherwise. */
function chosenValue(
  { values, stored }: Entry,
  { name, index, customFields, version, readOnly }: Field,
  theirs: unknown,
  sideOf: (name: string) => Side | undefined,
): unknown {
  const [mine, original] = [values[index], stored?.[index]];
  if (version || readOnly || mine === undefined) return theirs;
  const isMine = (side: Side | undefined, edited: boolean): boolean => (side ? side === 'mine' : edited);
  if (!customFields) return isMine(sideOf(name), !sameWire(mine, original)) ? mine : theirs;
  const edited = differences(original, mine);
  const kept = Object.keys(partsOf(mine)).filter((part) =>
    isMine(sideOf(`${name}.${part}`) ?? sideOf(name), edited.includes(part)),
  );
  return overlay(theirs, mine, kept);
}

export class RowConflict implements Conflict {
  readonly entity: object;
  readonly deleted: boolean;
  readonly fields: ConflictField[];
  readonly #entry: Entry;
  readonly #theirs: Row | undefined;
  readonly #changed: Field[];
  readonly #readAt: number;
  readonly #savedAt: number;

  constructor(entry: Entry, theirs: Row | undefined) {
    const { stored = [], values, tracker } = entry;
    this.#entry = entry;
    this.#theirs = theirs;
    this.#changed = entry.type.fields.filter(
      ({ index, version }) =>
        !version &&
        theirs?.[index] !== undefined &&
        stored[index] !== undefined &&
        !sameWire(theirs[index], stored[index]),
    );
    this.entity = entry.entity;
    this.deleted = !theirs;
    const rows = [stored, values, theirs ?? []];
    this.fields = this.#changed.flatMap(({ name, codec, index, customFields }) => {
      const sides = (label: string, read: (wire: unknown) => unknown): ConflictField => {
        const [original, mine, other] = rows.map((row) => read(row[index]));
        return { name: label, original, mine, theirs: other };
      };
      if (!customFields) return sides(name, (wire) => valueOfWire(codec, wire));
      return differences(stored[index], theirs?.[index]).map((part) =>
        sides(`${name}.${part}`, (wire) => partOf(partsOf(wire), part)),
      );
    });
    if (entry.stored && !tracker.onServer) {
      setLatest(entry, theirs ? withNews(entry, theirs) : null, true);
      markRead(entry, tracker.timeline.now().order);
    }
    this.#readAt = entry.readAt;
    this.#savedAt = entry.savedAt;
  }

  static theirsOf(conflict: RowConflict): Row | undefined {
    return conflict.#theirs;
  }

  /** Whether a merge would lose something of either side. */
  static clashes(conflict: RowConflict): boolean {
    const entry = conflict.#entry;
    const theirs = conflict.#theirs;
    if (!theirs) return !entry.removed;
    if (entry.removed && !ownersLeft(entry, theirs).length) return true;
    return conflict.#changed.some((field) => {
      if (field.customFields) {
        const own = conflict.fields.filter(({ name }) => name.startsWith(`${field.name}.`));
        return own.some(
          (part) => part.mine !== part.original && (typeof part.mine === 'number' || part.mine !== part.theirs),
        );
      }
      if (entry.unsavedParentOver(field)) return true;
      // Two sides that both add one to a count arrive at the same number, and one of them would be lost.
      const isQuantity = /^(int|float|numeric)/.test(field.type) && !field.foreignKeys.length;
      return entry.isChanged(field) && (isQuantity || !sameWire(entry.values[field.index], theirs[field.index]));
    });
  }

  resolve(choice: Resolution): void {
    const entry = this.#entry;
    const { type } = entry;
    const byField = typeof choice === 'object' && choice;
    if (!byField && !['mine', 'theirs', 'merge'].includes(choice as string))
      throw badRequest(`Resolve with mine, theirs or merge, or field by field, not ${choice as string}.`);
    const sides = sidesOf(type, byField || {});
    if (!entry.stored || !entry.tracked) return;
    detectChanges(entry);
    // What was read or saved after the conflict is newer than its row.
    const isOutdated = entry.readAt !== this.#readAt || entry.savedAt !== this.#savedAt;
    const newer = entry.latest === null ? undefined : isOutdated && (entry.latest ?? entry.stored);
    const theirs = this.#theirs ?? newer;
    if (!theirs) {
      if (choice !== 'mine' && choice !== 'theirs' && !entry.removed)
        throw badRequest(`This ${type.name} was deleted, so there is nothing to merge with. Choose mine or theirs.`);
      return acceptGone(entry, choice === 'mine' && !entry.removed ? 'renewed' : 'leaves');
    }
    // Nobody asked for this removal, so `mine` speaks only for the entity's edits.
    const keepsAll = choice === 'mine' && entry.removal !== 'cascaded';
    followRival(entry, theirs);
    const former = entry.stored;
    const stored = type.fields.map(({ index }) => (theirs[index] === undefined ? former[index] : theirs[index]));
    const sideOf = (name: string): Side | undefined => (keepsAll ? 'mine' : sides.get(name));
    const values = type.fields.map((field) => chosenValue(entry, field, stored[field.index], sideOf));
    replaceRows(entry, values, stored);
    for (const foreignKey of type.foreignKeys)
      if (foreignKey.fields.some(({ name }) => sides.get(name) === 'theirs')) relink(entry, foreignKey);
    if (entry.latest) setLatest(entry, undefined);
    if (newer) rebase(entry, newer);
    if (choice === 'theirs') undo(entry);
    entry.tracker.touch(entry);
  }
}

export function conflictError(conflicts: RowConflict[], typeName: string): TierwireError {
  const others =
    conflicts.length > 1
      ? `, as ${conflicts.length === 2 ? 'was 1 other entity' : `were ${conflicts.length - 1} other entities`}`
      : '';
  const what = conflicts[0]?.deleted ? 'deleted' : 'changed';
  return new TierwireError('CONFLICT', `Nothing was saved: a ${typeName} was ${what} after it was read${others}.`, {
    entity: typeName,
    conflicts,
  });
}
