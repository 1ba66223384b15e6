// Joins the model with what the database's catalog says about its tables.
import type { EntityType, Field, ForeignKey } from '../../shared/model/entity-type.js';
import type { Model } from '../../shared/model/model.js';
import type { CustomSpec, FieldSpec } from '../../shared/model/spec.js';
import type { CatalogColumn, CatalogTable, CatalogUnique, ReferentialAction } from '../postgres/catalog/catalog.js';
import { type Parser, parserOf, quote } from '../postgres/driver/value-text.js';
import { CustomStorage } from './custom-storage.js';

/** How the value of a column that its table does not store is worked out. It may read other tables. */
export interface ColumnExpression {
  /** What the catalog would say of such a column. */
  readonly column: CatalogColumn;
  /** The other entities whose rows it reads: those whose fields `far` equal the row's fields `near`. */
  readonly reads: ReadonlyArray<{ type: EntityType; near: readonly Field[]; far: readonly Field[] }>;
  /** Its value for the row of `alias`. */
  sql(alias: string): string;
  /** For a JSON object: the jsonb value of one member, whose name is given as SQL. */
  member(alias: string, name: string): string;
}

export interface Column extends CatalogColumn {
  readonly field: Field;
  /** The quoted name. Empty when it has an `expression`. */
  readonly sql: string;
  readonly parse: Parser | undefined;
  /**
   * An index finds a few of its values fast, even if the planner does not see them. Not so in a partitioned table,
   * where it has to see them to leave partitions out.
   */
  readonly seekable?: boolean;
  readonly expression?: ColumnExpression;
  /** It stands for a column that the caller may read on only some rows. */
  readonly masked?: boolean;
  /** Where to write, if it is the entity's custom fields. */
  readonly custom?: CustomStorage;
}

/** A foreign key between two mapped tables, whether the model declares it, the database, or both. */
export interface Reference {
  readonly child: Table;
  readonly fields: readonly Field[];
  readonly parent: Table;
  readonly references: readonly Field[];
  readonly foreignKey: ForeignKey | undefined;
  /** Empty when the database does not enforce it. */
  readonly names: readonly string[];
  readonly deferrable: boolean;
  readonly onDelete: ReferentialAction;
  /** The columns that `ON DELETE SET NULL` names, if it names any. */
  readonly cleared?: readonly string[];
}

export interface Unique extends CatalogUnique {
  /** Every field that the index reads. */
  readonly fields: readonly Field[];
  /** It has expressions or a predicate, so only the database can tell which rows collide. */
  readonly computed: boolean;
}

export interface Table {
  readonly type: EntityType;
  readonly catalog: CatalogTable;
  /** The quoted, qualified name. */
  readonly sql: string;
  /** By field index. */
  readonly columns: readonly Column[];
  readonly references: Reference[];
  readonly uniques: readonly Unique[];
}

const placeOf = (schema: string, table: string): string => `${quote(schema)}.${quote(table)}`;

/** Undefined when one of the columns is not mapped. */
function fieldsOfColumns({ fields }: EntityType, columns: readonly string[]): Field[] | undefined {
  const found = columns.flatMap((column) => fields.find((field) => field.column === column) ?? []);
  return found.length === columns.length ? found : undefined;
}

/** Whether the field's table has a column for it. Any other field's `Column` has an `expression`. */
export const isStored = (field: FieldSpec): boolean => !field.custom;

export const columnOf = (table: Table, field: Field): Column => table.columns[field.index] as Column;

/** Whether the gateway's role has the privilege on the column, as of start-up. */
export const isGranted = ({ denied }: Column, privilege: 'select' | 'insert' | 'update'): boolean =>
  !denied?.includes(privilege);

export const keyColumns = (table: Table): Column[] => table.type.key.map((field) => columnOf(table, field));

/** Every mapped table and column must be in `catalog`; `compareModel` says which are not. */
export class Tables {
  private readonly byType = new Map<EntityType, Table>();
  private readonly byPlace = new Map<string, Table[]>();

  constructor(
    readonly model: Model,
    catalog: readonly CatalogTable[],
  ) {
    const found = new Map(catalog.map((table) => [placeOf(table.schema, table.name), table]));
    for (const type of model.types.values()) {
      const sql = placeOf(type.schema, type.table);
      const table = bindTable(
        type,
        sql,
        found.get(sql) as CatalogTable,
        (field, spec) => new CustomStorage(field, spec, model, catalog),
      );
      this.byType.set(type, table);
      this.byPlace.set(sql, [...(this.byPlace.get(sql) ?? []), table]);
    }
    for (const table of this.byType.values()) this.bindReferences(table);
  }

  of(type: EntityType): Table {
    return this.byType.get(type) as Table;
  }

  all(): Iterable<Table> {
    return this.byType.values();
  }

  at(schema: string, name: string): readonly Table[] {
    return this.byPlace.get(placeOf(schema, name)) ?? [];
  }

  private bindReferences(child: Table): void {
    const declared = new Set(child.type.foreignKeys);
    for (const { columns, target, names, deferrable, onDelete, cleared } of child.catalog.foreignKeys) {
      const fields = fieldsOfColumns(child.type, columns);
      const candidates = this.at(target.schema, target.table).flatMap((parent) => {
        const references = fieldsOfColumns(parent.type, target.columns);
        const foreignKey = [...declared].find(
          (key) =>
            key.parent === parent.type &&
            key.fields.length === fields?.length &&
            key.fields.every((field) => fields.includes(field)),
        );
        return fields && references
          ? [{ child, parent, fields, references, foreignKey, names, deferrable, onDelete, cleared }]
          : [];
      });
      // Several entities may map the parent's table; the model's own relation says which is meant.
      const chosen = candidates.find(({ foreignKey }) => foreignKey) ?? candidates[0];
      if (chosen?.foreignKey) declared.delete(chosen.foreignKey);
      if (chosen) child.references.push(chosen);
    }
    for (const foreignKey of declared) {
      const { fields, references, parent } = foreignKey;
      child.references.push({
        child,
        parent: this.of(parent),
        fields,
        references,
        foreignKey,
        names: [],
        deferrable: false,
        onDelete: 'none',
      });
    }
  }
}

function bindTable(
  type: EntityType,
  sql: string,
  catalog: CatalogTable,
  storageOf: (field: Field, spec: CustomSpec) => CustomStorage,
): Table {
  const columns = type.fields.map((field): Column => {
    if (field.custom) {
      const custom = storageOf(field, field.custom);
      return { ...custom.column, field, sql: '', parse: undefined, expression: custom, custom };
    }
    const column = catalog.columns.find(({ name }) => name === field.column) as CatalogColumn;
    const seekable = column.indexed && catalog.kind !== 'partitioned';
    return {
      ...column,
      field,
      seekable,
      sql: quote(field.column),
      parse: parserOf(field.type, column.delimiter, column.traits?.instants),
    };
  });
  const uniques = catalog.uniques.flatMap((unique) => {
    const fields = fieldsOfColumns(type, [...unique.columns, ...unique.otherColumns]);
    return fields ? [{ ...unique, fields, computed: unique.otherColumns.length > 0 || !!unique.predicate }] : [];
  });
  return { type, catalog, sql, columns, references: [], uniques };
}
