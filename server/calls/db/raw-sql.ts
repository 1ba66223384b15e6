import type pg from 'pg';
import { badRequest } from '../../../shared/errors.js';
import type { EntityType } from '../../../shared/model/entity-type.js';
import { writeJsonText } from '../../../shared/model/json-text.js';
import type { EntityClass } from '../../../shared/model/spec.js';
import type { AnyEntity } from '../../../shared/query/types.js';
import { mergeTables } from '../../../shared/tracking/merge/merge.js';
import type { Entry } from '../../../shared/tracking/state/entry.js';
import { isPlainObject } from '../../../shared/wire/values.js';
import type { Access } from '../../access/access.js';
import { HeapCost } from '../../limits/heap-cost.js';
import { parseRows } from '../../mapping/sql-builder.js';
import { textTypes } from '../../postgres/driver/driver-types.js';
import type { TextRow } from '../../postgres/session/connection.js';
import type { Workspace } from '../../write/workspace/workspace.js';

/** The driver would write an object with `JSON.stringify`, which rounds what a JSON column gave and refuses a bigint. */
function withExactJson(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withExactJson);
  return isPlainObject(value) && !('toPostgres' in value) ? writeJsonText(value) : value;
}

/** Hand-written SQL. It runs once, when it is awaited or turned into entities. Entity rules do not apply to it. */
export class SqlQuery<Row> implements PromiseLike<Row[]> {
  private rows: Promise<Row[]> | undefined;

  /** @internal */
  constructor(
    private readonly workspace: Workspace,
    private readonly access: Access,
    private readonly strings: readonly string[],
    private readonly values: readonly unknown[],
  ) {}

  /** A value that is itself `db.sql` is spliced in, with its own values still parameters. */
  toSQL(): { sql: string; values: unknown[] } {
    const values: unknown[] = [];
    return { sql: this.text(values), values };
  }

  private text(parameters: unknown[]): string {
    return this.strings.reduce((text, part, at) => {
      const value = this.values[at - 1];
      if (value === undefined) throw badRequest(`Value ${at} of a sql template is undefined. Use null for NULL.`);
      return `${text}${value instanceof SqlQuery ? value.text(parameters) : `$${parameters.push(value)}`}${part}`;
    });
  }

  // oxlint-disable-next-line unicorn/no-thenable -- being awaited is what runs it
  then<Value = Row[], Failure = never>(
    onRows?: ((rows: Row[]) => Value | PromiseLike<Value>) | null,
    onError?: ((error: unknown) => Failure | PromiseLike<Failure>) | null,
  ): Promise<Value | Failure> {
    this.rows ??= this.run({}).then((result) => result.rows as Row[]);
    return this.rows.then(onRows, onError);
  }

  /** The rows as tracked entities. They are matched by column name and must include the key. */
  async as<T extends object = AnyEntity>(entity: EntityClass<T> | string): Promise<T[]> {
    const { data, tracker } = this.workspace;
    const type = data.tables.model.type(entity);
    const read = tracker.timeline.now();
    const result = await this.run({ rowMode: 'array', types: textTypes });
    const places = this.placesOf(type, result);
    this.workspace.session.memory.take(result.rows.length * HeapCost.entity);
    const columns = data.tables
      .of(type)
      .columns.filter(({ field }) => places.has(field.column) && this.access.canRead(field));
    const rows = (result.rows as TextRow[]).map((row) =>
      columns.map(({ name }) => row[places.get(name) as number] ?? null),
    );
    const [table] = mergeTables(
      tracker,
      [{ type: type.name, fields: columns.map(({ field }) => field.name), rows: parseRows(rows, columns) }],
      { read },
    );
    return ((table?.entries ?? []) as Entry[]).map((entry) => entry.entity as T);
  }

  private placesOf(type: EntityType, { fields }: pg.QueryResult): Map<string, number> {
    const places = new Map(fields.map(({ name }, at) => [name, at]));
    const twice = type.fields.find(({ column }) => fields.filter(({ name }) => name === column).length > 1);
    if (twice)
      throw badRequest(`The SQL gives the column ${twice.column} twice, so it cannot be read as ${type.name}.`);
    const missing = type.key.find(({ column }) => !places.has(column));
    if (missing)
      throw badRequest(`The SQL lacks the column ${missing.column}, which is part of the key of ${type.name}.`);
    return places;
  }

  private async run(config: Partial<pg.QueryArrayConfig>): Promise<pg.QueryResult> {
    const { sql, values } = this.toSQL();
    const results: pg.QueryResult | pg.QueryResult[] = await this.workspace.session.raw({
      ...config,
      text: sql,
      values: values.map(withExactJson),
    });
    return [results].flat().at(-1) as pg.QueryResult;
  }
}
