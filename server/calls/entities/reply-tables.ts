import { type EntityType, type Field, keyOf } from '../../../shared/model/entity-type.js';
import { EntityTables } from '../../../shared/tracking/changes/entity-tables.js';
import { detectChanges } from '../../../shared/tracking/changes/fields.js';
import { adopt } from '../../../shared/tracking/entities/adopt.js';
import type { Collection } from '../../../shared/tracking/graph/collection.js';
import { parentOf } from '../../../shared/tracking/graph/links.js';
import { Entry, entryOf } from '../../../shared/tracking/state/entry.js';
import type { ReplyExtras } from '../../../shared/wire/envelope.js';
import type { Table } from '../../../shared/wire/tables.js';
import { packValue, type Place } from '../../../shared/wire/values.js';
import { checkEntityCount } from '../../read/row-set.js';
import { addDeleteActions } from '../../write/result/delete-actions.js';
import type { Workspace } from '../../write/workspace/workspace.js';
import { hideValues } from './hide-values.js';
import { changedTransients } from './transients.js';

/** The entities of one reply. Whatever code produced them, they leave cut by `@Internal` and the field rules. */
export class ReplyTables {
  private readonly tables = new EntityTables();
  private readonly listed = new Set<Collection>();
  private readonly transients = new Map<Entry, Record<string, unknown>>();
  private readonly readable = new Map<EntityType, Field[]>();
  private readonly lastRows = new Map<Entry, Entry>();
  private cut = false;
  private byRow = false;

  constructor(
    private readonly workspace: Workspace,
    private readonly mostEntities: number,
  ) {}

  /** The entities that the value itself names. */
  get roots(): Entry[] {
    return [...this.tables.places.keys()];
  }

  readonly place = (value: object): Place | undefined => {
    const entry = entryOf(value) ?? this.entryForInstance(value);
    return (
      entry &&
      this.tables.add(
        entry.rowDeleted && this.workspace.request.originOf(entry) === undefined ? this.lastRowOf(entry) : entry,
      )
    );
  };

  /** A deleted entity has no stored row any more, but the client should still see what it was. */
  private lastRowOf(entry: Entry): Entry {
    const last =
      this.lastRows.get(entry) ?? new Entry(entry.type, entry.tracker, entry.values, entry.values, 'deleted');
    this.lastRows.set(entry, last);
    return last;
  }

  /** As `finish`, with the fields whose rules depend on the row, where those pass. */
  async finishByRow(): Promise<ReplyExtras | undefined> {
    this.byRow = true;
    const extras = this.finish();
    await hideValues(this.workspace, extras?.tables ?? []);
    return extras;
  }

  finish(): ReplyExtras | undefined {
    const { tables, workspace } = this;
    for (const entry of tables.places.keys()) this.addRelated(entry);
    const returned = new Set(tables.places.keys());
    const saved = workspace.request.savedEntries();
    for (const entry of saved) {
      tables.group(entry.type);
      if (entry.stored) tables.add(entry);
    }
    for (const entry of tables.places.keys()) this.addUnsavedParents(entry);
    if (!tables.groups.size) return undefined;
    checkEntityCount(returned.size, this.mostEntities);

    const written = tables.write({
      fields: (type) => this.fieldsOf(type),
      // The right to insert a row is not the right to read it back.
      stored: (entry, field) =>
        !!field.key || !!field.version || returned.has(entry) || workspace.access.can(entry.type, 'read'),
      lists: (collection) => this.listed.has(collection),
    });
    for (const [type, { table, entries }] of tables.groups)
      this.addOutcome(written[table] as Table, type, entries, saved);
    return this.cut ? { tables: written, untracked: true } : { tables: written };
  }

  private fieldsOf(type: EntityType): Field[] {
    let fields = this.readable.get(type);
    if (!fields)
      this.readable.set(
        type,
        (fields = type.fields.filter((field) =>
          this.workspace.clientAccess[this.byRow ? 'mayRead' : 'canRead'](field),
        )),
      );
    return fields;
  }

  /** An instance that no context has seen. With a key that the database generates, it stands for a stored row. */
  private entryForInstance(value: object): Entry | undefined {
    const { tracker } = this.workspace;
    const type = tracker.model.typeOf(value);
    if (!type) return undefined;
    const row = type.fields.map(({ name, codec }) => {
      const own = (value as Record<string, unknown>)[name];
      return own === undefined ? undefined : codec.toWire(own);
    });
    const isStored =
      type.readOnly || (type.key.every((field) => field.generated) && keyOf(type.key, row) !== undefined);
    if (!isStored) return adopt(tracker, value);
    for (const field of type.fields) packValue(row[field.index], `${type.name}.${field.name}`);
    return new Entry(type, tracker, row, row);
  }

  private addRelated(entry: Entry): void {
    const { workspace, tables } = this;
    const { untracked } = entry.tracker;
    const everything = entry.tracker !== workspace.tracker || !entry.type.key.length;
    detectChanges(entry);
    for (const foreignKey of entry.type.foreignKeys) {
      const parent = parentOf(entry, foreignKey);
      const { reference } = foreignKey;
      if (!parent || !reference || !workspace.clientAccess.canShow(reference)) continue;
      const justSaved = workspace.request.wasSaved(parent) && workspace.access.can(parent.type, 'read');
      if (everything || justSaved || workspace.relations.has(entry, foreignKey, 'parent')) tables.add(parent);
    }
    for (const collection of entry.collections ?? []) {
      const relations =
        collection?.foreignKey.inverses.filter((relation) => workspace.clientAccess.canShow(relation)) ?? [];
      if (!collection || !relations.length) continue;
      const madeHere = !entry.stored || workspace.request.wasSaved(entry);
      if (
        !everything &&
        !workspace.relations.has(entry, collection.foreignKey, 'children') &&
        !(madeHere && this.holdsOnlyOwn(collection))
      )
        continue;
      // A context that tracks must not take a cut collection for the whole.
      if (untracked === 'cut' && workspace.request.size) continue;
      this.cut ||= untracked === 'cut';
      this.listed.add(collection);
      for (const child of collection.members) {
        tables.add(child);
        for (const { onward } of relations) {
          const target = onward && parentOf(child, onward);
          if (target) tables.add(target);
        }
      }
    }
    this.addUnsavedParents(entry);
    const assigned = entry.object && entry.type.spec.transients?.length ? changedTransients(entry) : undefined;
    if (assigned)
      this.transients.set(entry, packValue(assigned, entry.type.name, this.place) as Record<string, unknown>);
  }

  /** Whether this call made or saved every member, and the caller may read their type. */
  private holdsOnlyOwn({ members, foreignKey }: Collection): boolean {
    const { request, access } = this.workspace;
    return (
      access.can(foreignKey.child, 'read') && [...members].every((child) => !child.stored || request.wasSaved(child))
    );
  }

  private addUnsavedParents({ parents = [] }: Entry): void {
    for (const parent of parents) if (parent && !parent.stored) this.tables.add(parent);
  }

  private addOutcome(table: Table, type: EntityType, entries: Entry[], saved: Entry[]): void {
    const { request, data } = this.workspace;
    const readable = this.fieldsOf(type).map(({ name }) => name);
    if (type.fields.some(({ name, internal }) => !internal && !readable.includes(name)))
      table.unread = readable.filter((name) => !table.fields.includes(name));
    const origins = entries.map((entry) => request.originOf(entry) ?? null);
    if (origins.some((origin) => origin !== null)) table.origins = origins;
    const own = saved.filter((entry) => entry.type === type);
    if (own.length) table.saved = own.flatMap((entry) => request.originOf(entry) ?? []);
    if (this.lastRows.size)
      table.deleted = entries.flatMap((entry, row) => (entry.rowDeleted && entry.stored ? row : []));
    if (table.deleted?.length || own.some((entry) => !entry.stored)) addDeleteActions(table, data.tables, type);
    for (const name of type.spec.transients ?? []) {
      if (!entries.some((entry) => Object.hasOwn(this.transients.get(entry) ?? {}, name))) continue;
      const unset = packValue(undefined, name);
      table.transients = {
        ...table.transients,
        [name]: entries.map((entry) =>
          Object.hasOwn(this.transients.get(entry) ?? {}, name) ? this.transients.get(entry)?.[name] : unset,
        ),
      };
    }
  }
}
