// The entity tables of a reply, as rows that know their relations.
import {
  type EntityType,
  type ForeignKey,
  keyOf,
  type KeyValue,
  type Relation,
  type Row,
  type UniqueKey,
} from '../../../shared/model/entity-type.js';
import type { Model } from '../../../shared/model/model.js';
import { ParentKeys } from '../../../shared/model/synonyms.js';
import { UNSET } from '../../../shared/wire/extensions.js';
import { type Table, unpackLinks } from '../../../shared/wire/tables.js';

export interface ReplyEntity {
  readonly type: EntityType;
  /** By field index, with unsaved changes laid over the stored values. */
  readonly row: Row;
  readonly table: Table;
  readonly at: number;
}

export class ReplyGraph {
  /** By table and row. */
  readonly entities: ReplyEntity[][];
  private readonly byType = new Map<EntityType, ReplyEntity[]>();
  private readonly indexes = new Map<UniqueKey, Map<KeyValue | undefined, ReplyEntity>>();
  private readonly links = new Map<ForeignKey, Array<number[] | null>>();
  private readonly parentKeys = new Map<ForeignKey, ParentKeys>();

  constructor(
    model: Model,
    private readonly tables: readonly Table[] = [],
  ) {
    this.entities = tables.map((table) => {
      const type = model.type(table.type);
      const columns = type.fields.map(({ name }) => table.fields.indexOf(name));
      const cell = (row: Row | false | null | undefined, column: number): unknown =>
        row && row[column] !== UNSET ? row[column] : undefined;
      const entities = table.rows.map((stored, at) => {
        const row = columns.map((column) => {
          const changed = cell(table.changes?.[at], column);
          return changed === undefined ? cell(stored, column) : changed;
        });
        return { type, row, table, at };
      });
      this.byType.set(type, entities);
      return entities;
    });
  }

  of(type: EntityType): ReplyEntity[] {
    return this.byType.get(type) ?? [];
  }

  /** Undefined when the reply does not say. */
  related(entity: ReplyEntity, { kind, foreignKey, onward }: Relation): ReplyEntity[] | ReplyEntity | undefined | null {
    if (kind === 'belongsTo') return this.parentOf(entity, foreignKey);
    if (!this.links.has(foreignKey))
      this.links.set(foreignKey, unpackLinks(entity.table.links?.[foreignKey.name] ?? []));
    const children = this.links.get(foreignKey)?.[entity.at]?.flatMap((at) => this.of(foreignKey.child)[at] ?? []);
    if (kind === 'hasOne') return children && (children[0] ?? null);
    return onward ? children?.flatMap((link) => this.parentOf(link, onward) ?? []) : children;
  }

  private parentOf({ row, table, at }: ReplyEntity, foreignKey: ForeignKey): ReplyEntity | undefined {
    const unsaved = table.parents?.[foreignKey.name]?.[at];
    return typeof unsaved === 'number' ? this.of(foreignKey.parent)[unsaved] : this.namedBy(row, foreignKey);
  }

  /** The parent that a child's row names, which need not be in the reply itself. */
  namedBy(row: Row, foreignKey: ForeignKey): ReplyEntity | undefined {
    const { name, references, parent } = foreignKey;
    let keys = this.parentKeys.get(foreignKey);
    if (!keys) {
      keys = new ParentKeys(foreignKey).learn(this.tables.flatMap(({ synonyms }) => synonyms?.[name] ?? []));
      this.parentKeys.set(foreignKey, keys);
    }
    let index = this.indexes.get(references);
    if (!index) {
      index = new Map(this.of(parent).map((entity) => [keyOf(references, entity.row), entity]));
      index.delete(undefined);
      this.indexes.set(references, index);
    }
    return index.get(keys.of(row));
  }
}
