import { badRequest } from '../../shared/errors.js';
import {
  type EntityType,
  type Field,
  type ForeignKey,
  isToMany,
  type Relation,
} from '../../shared/model/entity-type.js';
import { fieldOf, relationOf } from '../../shared/model/model.js';
import type { AmongNode, Expression } from '../../shared/query/tree.js';
import type { Access } from '../access/access.js';
import { type End, Link } from '../mapping/link.js';
import { columnList, comparable, type SqlBuilder } from '../mapping/sql-builder.js';
import { type Column, type ColumnExpression, columnOf, type Table, type Tables } from '../mapping/tables.js';
import { maskedSql } from './masked-column.js';
import { acceptValues, type Term, term } from './term.js';

/** What compiling one statement needs. */
export interface Compilation {
  readonly sql: SqlBuilder;
  readonly tables: Tables;
  readonly access: Access;
  /** Compiles a row rule over the rows of `alias`. */
  rule(table: Table, alias: string, rule: Expression): string;
}

export const joinConditions = (...conditions: Array<string | undefined>): string =>
  conditions.filter((condition) => condition).join(' and ') || 'true';

/** The rows of one entity in a statement, cut to those that the caller may see, and the parents joined to them. */
export class Source {
  readonly table: Table;
  /** The condition that a row is visible, unless all are. */
  readonly visible: string | undefined;
  private readonly shownBy = new Map<Field, string>();
  private readonly joined = new Map<Relation, Source>();

  constructor(
    private readonly compilation: Compilation,
    type: EntityType,
    readonly alias = compilation.sql.alias(),
    /** Shared by all sources of one FROM clause. */
    readonly joins: string[] = [],
    private readonly optional = false,
  ) {
    this.table = compilation.tables.of(type);
    const rule = compilation.access.rows(type);
    this.visible = rule && compilation.rule(this.table, alias, rule);
  }

  /** Complete only once every expression over this source is compiled. */
  get from(): string {
    return [`${this.table.sql} ${this.alias}`, ...this.joins].join(' ');
  }

  /** `guarded` is for an operand that could make a function fail: an error from a hidden row would tell of it. */
  field(path: string, guarded = false): Term {
    const [name = '', ...rest] = path.split('.');
    const { type } = this.table;
    const holder = rest.length ? type.fieldsByName.get(name) : undefined;
    const expression = holder && columnOf(this.table, holder).expression;
    if (rest.length && !expression) return this.join(this.relation(this, name)).field(rest.join('.'), guarded);
    const field = fieldOf(type, name);
    this.compilation.access.requireRead(field);
    const whole = expression ? this.member(expression, rest.join('.'), `${type.name}.${path}`) : this.term(field);
    const shown = this.shown(field);
    const found = shown ? { ...whole, sql: `(case when ${shown} then ${whole.sql} end)`, nullable: true } : whole;
    return guarded && this.visible ? { ...found, sql: `(case when ${this.visible} then ${found.sql} end)` } : found;
  }

  /** The condition that the caller may read the field of this row, unless they always may. It is always the same text. */
  private shown(field: Field): string | undefined {
    const rule = this.compilation.access.shows(field);
    if (rule && !this.shownBy.has(field)) this.shownBy.set(field, this.compilation.rule(this.table, this.alias, rule));
    return this.shownBy.get(field);
  }

  /** The select list for the columns of a `RowTable`. */
  outputs(columns: readonly Column[]): string {
    const output = (column: Column): string => {
      const value = columnList(this.alias, [columnOf(this.table, column.field)]);
      return column.masked ? maskedSql(value, this.shown(column.field) ?? 'false') : value;
    };
    return columns.map(output).join(', ') || 'null';
  }

  private member(expression: ColumnExpression, name: string, label: string): Term {
    // Refuses a name that PostgreSQL cannot take.
    acceptValues([name], undefined);
    const sql = expression.member(this.alias, this.compilation.sql.constant(name));
    return { ...term(sql, 'jsonb', label), untyped: true };
  }

  /** The row's readable values as one short text. */
  digest(): string {
    const columns = this.table.columns.filter(({ field }) => this.compilation.access.canRead(field));
    return `md5(row(${columnList(this.alias, columns)})::text)`;
  }

  term(field: Field): Term {
    const column = columnOf(this.table, field);
    const { cast, delimiter, nullable, traits, collation } = column;
    return {
      sql: comparable(this.alias, column),
      type: field.type,
      cast,
      delimiter,
      traits,
      collation,
      nullable: nullable || this.optional,
      label: `${field.owner.name}.${field.name}`,
    };
  }

  /** The condition of an `among` node, whose field is one of this row's own. */
  among([, [, name], entity, of, rows]: AmongNode): string {
    const { tables, sql } = this.compilation;
    const [table, alias] = [tables.of(tables.model.type(entity)), sql.alias()];
    const link = new Link(
      [columnOf(table, fieldOf(table.type, of))],
      [columnOf(this.table, fieldOf(this.table.type, name))],
    );
    const tie = link.test(link.at('parent', alias), link.at('child', this.alias), 'child');
    return `exists (select from ${table.sql} ${alias} where ${tie} and ${this.compilation.rule(table, alias, rows)})`;
  }

  /** A source of its own for a subquery over the relation at `path`, with the condition that ties it to this row. */
  related(path: string): { source: Source; condition: string } {
    const [owner, name] = this.walk(path);
    const relation = this.relation(owner, name);
    const source = new Source(this.compilation, relation.target);
    const { foreignKey, onward } = relation;
    if (!onward) return { source, condition: joinConditions(owner.tie(relation, source), source.visible) };
    const link = new Source(this.compilation, onward.child);
    const linked = joinConditions(
      matches(foreignKey, link, owner, 'child'),
      matches(onward, link, source, 'parent'),
      link.visible,
    );
    return { source, condition: joinConditions(`exists (select from ${link.from} where ${linked})`, source.visible) };
  }

  private tie({ kind, foreignKey }: Relation, target: Source): string {
    return kind === 'belongsTo'
      ? matches(foreignKey, this, target, 'parent')
      : matches(foreignKey, target, this, 'child');
  }

  private relation(owner: Source, name: string): Relation {
    const relation = relationOf(owner.table.type, name);
    this.compilation.access.requireRead(relation);
    return relation;
  }

  /** Joins the to-one relations on a dotted path, and gives the last source with the last name. */
  private walk(path: string): [Source, string] {
    const names = path.split('.');
    const last = names.pop() ?? '';
    return [this.joinAll(names), last];
  }

  private joinAll([first, ...rest]: string[]): Source {
    return first === undefined ? this : this.join(this.relation(this, first)).joinAll(rest);
  }

  private join(relation: Relation): Source {
    let target = this.joined.get(relation);
    if (target) return target;
    const { owner, name } = relation;
    if (isToMany(relation))
      throw badRequest(`${owner.name}.${name} is a collection: use some, every, none or an aggregate.`, {
        entity: owner.name,
        field: name,
      });
    target = new Source(this.compilation, relation.target, undefined, this.joins, true);
    this.joins.push(
      `left join ${target.table.sql} ${target.alias} on ${joinConditions(this.tie(relation, target), target.visible)}`,
    );
    this.joined.set(relation, target);
    return target;
  }
}

/** `sought` is the end that is looked up from the other. */
export function matches({ fields, references }: ForeignKey, child: Source, parent: Source, sought: End): string {
  const link = new Link(
    references.map((field) => columnOf(parent.table, field)),
    fields.map((field) => columnOf(child.table, field)),
  );
  return link.test(link.at('parent', parent.alias), link.at('child', child.alias), sought);
}
