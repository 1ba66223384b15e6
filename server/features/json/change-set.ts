// Entities that a request describes, gathered into the tables of a wire call.
import { badRequest } from '../../../shared/errors.js';
import { Invalid, sameWire } from '../../../shared/model/codec.js';
import type { EntityType, Field, ForeignKey, Row } from '../../../shared/model/entity-type.js';
import { inheritedValue } from '../../../shared/model/synonyms.js';
import { fieldsToClear } from '../../../shared/tracking/graph/values.js';
import type { Table } from '../../../shared/wire/tables.js';
import type { Place } from '../../../shared/wire/values.js';
import { invalidField } from './field-json.js';

/** One entity of a request. Rows are by field index. */
export class Draft {
  /** The key and the originals to check. Undefined for a new entity. */
  stored: Row | undefined;
  readonly changes: Row = [];
  removed = false;
  /** Parents that are new as well. */
  readonly parents = new Map<ForeignKey, Draft>();
  /** The collections that the server should load. */
  readonly collections = new Set<ForeignKey>();

  constructor(
    readonly type: EntityType,
    readonly place: Place,
  ) {}

  /** Points a foreign key at a stored row. */
  pointAt(foreignKey: ForeignKey, row: Row | null): void {
    const { fields, references, parent } = foreignKey;
    const cleared = fieldsToClear(foreignKey);
    for (const field of row || !cleared.length ? fields : cleared) {
      const reference = references[fields.indexOf(field)] as Field;
      const [wire, given] = [row && inheritedValue(field, reference, row[reference.index]), this.changes[field.index]];
      const facts = { entity: this.type.name, field: field.name };
      if (wire === undefined) throw badRequest(`The related ${parent.name} needs its ${reference.name}.`, facts);
      if (wire instanceof Invalid) throw invalidField(field, wire.message);
      if (given !== undefined && given !== null && String(given as string) !== String(wire as string))
        throw badRequest(`${facts.entity}.${facts.field} disagrees with the related ${parent.name}.`, facts);
      this.changes[field.index] = sameWire(wire, this.stored?.[field.index]) ? undefined : wire;
    }
  }

  link(foreignKey: ForeignKey, parent: Draft): void {
    const { stored, changes } = parent;
    const row = stored && parent.type.fields.map(({ index }) => stored[index] ?? changes[index]);
    if (row) this.pointAt(foreignKey, row);
    else this.parents.set(foreignKey, parent);
  }
}

export class ChangeSet {
  private readonly groups = new Map<EntityType, { table: number; drafts: Draft[] }>();

  add(type: EntityType, stored?: Row): Draft {
    let group = this.groups.get(type);
    if (!group) this.groups.set(type, (group = { table: this.groups.size, drafts: [] }));
    const draft = new Draft(type, [group.table, group.drafts.length]);
    draft.stored = stored;
    group.drafts.push(draft);
    return draft;
  }

  toTables(): Table[] {
    return [...this.groups].map(([type, { drafts }]) => tableOf(type, drafts));
  }
}

function tableOf(type: EntityType, drafts: Draft[]): Table {
  const fields = type.fields.filter(({ index }) =>
    drafts.some(({ stored, changes }) => stored?.[index] !== undefined || changes[index] !== undefined),
  );
  const cut = (row: Row): Row => fields.map(({ index }) => row[index]);
  const table: Table = {
    type: type.name,
    fields: fields.map(({ name }) => name),
    rows: drafts.map(({ stored }) => (stored ? cut(stored) : null)),
    changes: drafts.map(({ stored, changes, removed }) => {
      if (removed) return false;
      return stored && changes.every((wire) => wire === undefined) ? null : cut(changes);
    }),
  };
  for (const key of type.foreignKeys) {
    const rows = drafts.map(({ parents }) => parents.get(key)?.place[1] ?? null);
    if (rows.some((row) => row !== null)) table.parents = { ...table.parents, [key.name]: rows };
  }
  for (const key of type.incoming) {
    const lists = drafts.map(({ stored, collections }) => (stored && collections.has(key) ? [] : null));
    if (lists.some((list) => list)) table.links = { ...table.links, [key.name]: lists };
  }
  return table;
}
