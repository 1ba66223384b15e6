// Where custom fields are kept: a table of definitions, which is an entity, and a table of values, which is not.
import type { EntityType, Field } from '../../shared/model/entity-type.js';
import type { Model } from '../../shared/model/model.js';
import { snakeCase } from '../../shared/model/snake-case.js';
import type { CustomSpec } from '../../shared/model/spec.js';
import type { CatalogColumn, CatalogTable } from '../postgres/catalog/catalog.js';
import { quote } from '../postgres/driver/value-text.js';
import { StartupError } from '../startup-error.js';
import { compare } from './equality.js';
import type { ColumnExpression } from './tables.js';

const placeOf = (schema: string, table: string): string => `${quote(schema)}.${quote(table)}`;

/** In its SQL, `cd` is a definition and `cv` a value. */
export class CustomStorage implements ColumnExpression {
  readonly column: CatalogColumn;
  readonly reads: ColumnExpression['reads'];
  readonly definitionType: EntityType;
  readonly definitionKey: Field;
  /** The owner's field on the entity, and on a definition. */
  readonly owner: readonly [Field, Field] | undefined;
  readonly definitions: string;
  readonly values: string;
  /** Quoted columns of the table of values. */
  readonly columns: { entity: string[]; definition: string; value: string };
  private readonly name: string;
  /** The conditions that tie a value to its definition and to the row of an alias, and a definition to its owner. */
  private readonly joins: (alias: string) => string;

  /** Throws a `StartupError` when the model or the database lacks a part. */
  constructor(field: Field, spec: CustomSpec, model: Model, catalog: readonly CatalogTable[]) {
    const { definitions, owner, definitionOwner = owner, values } = spec;
    const type = field.owner;
    const lacks = (what: string): never => {
      throw new StartupError(`The custom fields of ${type.name} need ${what}.`);
    };
    const fieldOf = (holder: EntityType, name: string): Field =>
      holder.fieldsByName.get(name) ?? lacks(`the field ${holder.name}.${name}`);
    this.definitionType = model.type(definitions());
    const [key, ...more] = this.definitionType.key;
    this.definitionKey = (!more.length && key) || lacks(`a key of one field on ${this.definitionType.name}`);
    this.owner =
      owner && definitionOwner ? [fieldOf(type, owner), fieldOf(this.definitionType, definitionOwner)] : undefined;
    this.column = {
      name: field.column,
      type: 'json',
      cast: 'pg_catalog.json',
      delimiter: ',',
      nullable: true,
      computed: false,
    };
    // Custom fields come and go with their definitions. A change of a value counts as one of its entity.
    this.reads = [{ type: this.definitionType, near: this.owner?.slice(0, 1) ?? [], far: this.owner?.slice(1) ?? [] }];
    this.name = `cd.${quote(fieldOf(this.definitionType, 'name').column)}`;
    fieldOf(this.definitionType, 'type');

    const given = typeof values === 'string' ? { table: values } : values;
    const { table, schema = type.schema, definition = 'definition_id', value = 'value' } = given;
    const entity = [given.entity ?? `${snakeCase(type.name)}_id`].flat();
    const found =
      catalog.find((known) => known.schema === schema && known.name === table) ?? lacks(`the table ${schema}.${table}`);
    if (entity.length !== type.key.length) lacks(`one column in ${table} for each field of its key`);
    for (const column of [...entity, definition])
      if (!found.columns.some(({ name }) => name === column)) lacks(`the column ${table}.${column}`);
    if (!found.columns.some(({ name, type: stored }) => name === value && stored === 'jsonb'))
      lacks(`the jsonb column ${table}.${value}`);
    const identity = [...entity, definition].sort().join();
    if (!found.uniques.some(({ columns, predicate }) => !predicate && columns.toSorted().join() === identity)) {
      lacks(`a primary key on ${table} (${[...entity, definition].join(', ')})`);
    }
    this.definitions = placeOf(this.definitionType.schema, this.definitionType.table);
    this.values = placeOf(schema, table);
    this.columns = { entity: entity.map(quote), definition: quote(definition), value: quote(value) };

    const columnIn = (
      schemaName: string,
      tableName: string,
      column: string | undefined,
    ): Pick<CatalogColumn, 'traits'> =>
      catalog
        .find((known) => known.schema === schemaName && known.name === tableName)
        ?.columns.find(({ name }) => name === column) ?? {};
    const typeOf = ({ owner: holder, column }: Field) => columnIn(holder.schema, holder.table, column);
    const equals = (sql: string, own: Pick<CatalogColumn, 'traits'>, alias: string, other: Field): string =>
      compare(sql, '=', `${alias}.${quote(other.column)}`, own, typeOf(other));
    const ofDefinition = equals(
      `cv.${quote(definition)}`,
      columnIn(schema, table, definition),
      'cd',
      this.definitionKey,
    );
    this.joins = (alias) => {
      const ofRow = type.key.map((part, at) =>
        equals(`cv.${this.columns.entity[at]}`, columnIn(schema, table, entity[at]), alias, part),
      );
      const ofOwner = this.owner
        ? equals(`cd.${quote(this.owner[1].column)}`, typeOf(this.owner[1]), alias, this.owner[0])
        : 'true';
      return `on ${[ofDefinition, ...ofRow].join(' and ')} where ${ofOwner}`;
    };
  }

  /** Every name that is defined for the row of `alias`, with its value or null, as one JSON object. */
  sql(alias: string): string {
    const object = `json_object_agg(${this.name}, cv.${this.columns.value} order by cd.${quote(this.definitionKey.column)})`;
    return `(select coalesce(${object}, '{}') ${this.from(alias)})`;
  }

  member(alias: string, name: string): string {
    return `(select cv.${this.columns.value} ${this.from(alias)} and ${this.name}::text = ${name} limit 1)`;
  }

  private from(alias: string): string {
    return `from ${this.definitions} cd left join ${this.values} cv ${this.joins(alias)}`;
  }
}
