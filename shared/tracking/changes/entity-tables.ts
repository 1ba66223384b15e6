import { TierwireError } from '../../errors.js';
import { Invalid } from '../../model/codec.js';
import { type EntityType, type Field, type Row, slots } from '../../model/entity-type.js';
import { issueOf, validationError } from '../../validation-error.js';
import { UNSET } from '../../wire/extensions.js';
import { packLinks, type Table } from '../../wire/tables.js';
import type { Place } from '../../wire/values.js';
import type { Collection } from '../graph/collection.js';
import { synonymsOf } from '../graph/links.js';
import type { Entry } from '../state/entry.js';

/** What a message says about each of its entities. */
export interface TablePolicy {
  /** The fields that may appear at all. */
  fields(type: EntityType): readonly Field[];
  /** Whether the stored value of a field travels. */
  stored(entry: Entry, field: Field): boolean;
  /** Whether `changes` have a list of fields of their own, which spares each row the other's empty places. */
  splitsFields?: boolean;
  /** Whether a loaded collection is listed. */
  lists(collection: Collection): boolean;
}

interface Group {
  readonly table: number;
  readonly entries: Entry[];
}

/** Gathers entries, each once, and writes them as one table per type. */
export class EntityTables {
  readonly groups = new Map<EntityType, Group>();
  readonly places = new Map<Entry, Place>();

  group(type: EntityType): Group {
    let group = this.groups.get(type);
    if (!group) this.groups.set(type, (group = { table: this.groups.size, entries: [] }));
    return group;
  }

  add(entry: Entry): Place {
    let place = this.places.get(entry);
    if (place) return place;
    const group = this.group(entry.type);
    place = [group.table, group.entries.push(entry) - 1];
    this.places.set(entry, place);
    return place;
  }

  write(policy: TablePolicy): Table[] {
    return [...this.groups].map(([type, { entries }]) => {
      const table = writeValues(type, entries, policy);
      this.writeParents(table, type, entries);
      this.writeLinks(table, type, entries, policy);
      if (entries[0]?.tracker.onServer) this.writeSynonyms(table, entries, policy);
      return table;
    });
  }

  private writeParents(table: Table, type: EntityType, entries: Entry[]): void {
    if (!entries.some((entry) => entry.parents)) return;
    for (const foreignKey of type.foreignKeys) {
      const rows = entries.map((entry) => {
        const parent = entry.parents?.[foreignKey.index];
        if (!parent || parent.stored || entry.removed) return null;
        return this.places.get(parent)?.[1] ?? refuseUnsavedParent(entry, parent, foreignKey.index);
      });
      if (rows.some((row) => row !== null)) table.parents = { ...table.parents, [foreignKey.name]: rows };
    }
  }

  private writeSynonyms(table: Table, entries: Entry[], policy: TablePolicy): void {
    const isShown = (field: Field): boolean => policy.fields(field.owner).includes(field);
    const synonyms = synonymsOf(
      entries,
      (parent, { fields, references }) => this.places.has(parent) && [...fields, ...references].every(isShown),
    );
    if (synonyms) table.synonyms = synonyms;
  }

  private writeLinks(table: Table, type: EntityType, entries: Entry[], policy: TablePolicy): void {
    for (const foreignKey of type.incoming) {
      const lists = entries.map((entry) => {
        const collection = entry.collections?.[foreignKey.parentIndex];
        if (!collection || !policy.lists(collection)) return null;
        return [...collection.members].flatMap((child) => this.places.get(child)?.[1] ?? []);
      });
      if (lists.some((list) => list)) table.links = { ...table.links, [foreignKey.name]: packLinks(lists) };
    }
  }
}

export function refuseUnsavedParent({ type }: Entry, parent: Entry, foreignKeyIndex: number): never {
  const foreignKey = type.foreignKeys[foreignKeyIndex];
  const field = (foreignKey?.reference ?? foreignKey?.fields[0])?.name;
  const message = `${type.name}.${field} points at a new ${parent.type.name} that is not part of this save. Save that first, or both together.`;
  throw new TierwireError('UNSAVED_REFERENCE', message, { entity: type.name, field });
}

const isWritable = (field: Field): boolean => !field.readOnly && !field.version;

const namesOf = (fields: readonly Field[]): string[] => fields.map((field) => field.name);

function someHave(entries: Entry[], field: Field, has: (entry: Entry, field: Field) => boolean): boolean {
  for (const entry of entries) if (has(entry, field)) return true;
  return false;
}

function writeValues(type: EntityType, entries: Entry[], policy: TablePolicy): Table {
  const hasStored = (entry: Entry, field: Field): boolean =>
    entry.stored?.[field.index] !== undefined && policy.stored(entry, field);
  const hasChange = (entry: Entry, field: Field): boolean =>
    entry.isChanged(field) && !entry.removed && isWritable(field);
  const allowed = policy.fields(type);
  const withStored = allowed.filter((field) => someHave(entries, field, hasStored));
  const withChange = allowed.filter((field) => isWritable(field) && someHave(entries, field, hasChange));
  const withEither = allowed.filter((field) => withStored.includes(field) || withChange.includes(field));
  const [fields, changeFields] = policy.splitsFields ? [withStored, withChange] : [withEither, withEither];

  const storedOf = (entry: Entry): Row | null => {
    if (!entry.stored) return null;
    const row = slots(fields.length);
    let at = 0;
    for (const field of fields) row[at++] = hasStored(entry, field) ? entry.stored[field.index] : UNSET;
    return row;
  };
  const changeOf = (entry: Entry): Row | false | null => {
    if (entry.removed) return false;
    if (entry.values === entry.stored) return null;
    const row = slots(changeFields.length);
    let changed = !entry.stored;
    let at = 0;
    for (const field of changeFields) {
      const wire = hasChange(entry, field) ? entry.values[field.index] : UNSET;
      if (wire instanceof Invalid) throw validationError([issueOf(entry, field.name, wire.message)]);
      changed ||= wire !== UNSET;
      row[at++] = wire;
    }
    return changed ? row : null;
  };
  const table: Table = { type: type.name, fields: namesOf(fields), rows: entries.map(storedOf) };
  const changes = entries.map(changeOf);
  if (changes.some((change) => change !== null)) table.changes = changes;
  if (table.changes && changeFields !== fields) table.changeFields = namesOf(changeFields);
  return table;
}
