import { badRequest } from '../../shared/errors.js';
import type { EntityType } from '../../shared/model/entity-type.js';
import type { Expression, FieldNode, OperatorNode } from '../../shared/query/tree.js';
import { type Visitor, visit } from '../../shared/query/visitor.js';
import { type Access, unrestricted } from '../access/access.js';
import { SqlBuilder } from '../mapping/sql-builder.js';
import type { Table, Tables } from '../mapping/tables.js';
import { forComparing } from './comparisons.js';
import { fingerprint } from './fingerprint.js';
import { asType, kindOfWire, narrowed, narrowedBeside } from './operands.js';
import { compileOperator } from './operator-sql.js';
import { type Compilation, Source } from './source.js';
import { literalTerm, type Term, term } from './term.js';

/** A value, or the SQL of a test, which is true where the test holds and false or null elsewhere. */
export type Compiled = Term | string;

/** Compiles the expressions of one statement, under one caller's rules. */
export class Compiler implements Compilation {
  constructor(
    readonly tables: Tables,
    readonly access: Access,
    readonly sql = new SqlBuilder(),
  ) {}

  source(type: EntityType): Source {
    return new Source(this, type);
  }

  /** For expressions about the rows of `source`. */
  scope(source: Source): Scope {
    return new Scope(this.sql, [source]);
  }

  /** A rule sees every row and field: it is the administrator's, not the caller's. */
  rule(table: Table, alias: string, rule: Expression): string {
    const source = new Source(new Compiler(this.tables, unrestricted, this.sql), table.type, alias);
    const condition = this.scope(source).condition(rule);
    return source.joins.length
      ? `exists (select from (select) ${this.sql.alias()} ${source.joins.join(' ')} where ${condition})`
      : condition;
  }
}

/** `guarded` is for an operand that could make a function fail; see `Source.field`. */
type Position = { readonly scope: Scope; readonly guarded: boolean };

const operator = (node: OperatorNode, { scope }: Position): Compiled => compileOperator(node[0], node, scope);

const toSql: Visitor<Compiled, Position> = {
  field: (node, { scope, guarded }) => scope.sourceOf(node).field(node[1], guarded),
  value: (node, { scope }) => scope.sql.bind(literalTerm, node, undefined),
  in: operator,
  relation: operator,
  among: (node, { scope }) => scope.sourceOf(node[1]).among(node),
  call: operator,
};

/** One level of a query. `sources` are those that it can name: the query's own, then each enclosing collection's. */
export class Scope {
  /** From here on, expressions are over groups, which hold no hidden rows. */
  grouped = false;
  private sharedTerms: Map<string, Term> | undefined;

  constructor(
    readonly sql: SqlBuilder,
    private readonly sources: readonly Source[],
  ) {}

  /** SQL that is true where the expression is, and false or null elsewhere. */
  condition(expression: Expression): string {
    const compiled = this.compile(expression, false);
    return `(${typeof compiled === 'string' ? compiled : asType('A condition', 'condition', compiled).sql})`;
  }

  value(expression: Expression, guarded = false): Term {
    const compiled = this.compile(expression, guarded);
    return typeof compiled === 'string' ? term(`((${compiled}) is true)`, 'bool', 'a condition', false) : compiled;
  }

  /**
   * Compiles an expression so that every later use has the same text, parameters included: only then does PostgreSQL
   * know it for a grouped or a distinct column.
   */
  shared(expression: Expression, compared = false): Term {
    const plain = this.value(expression);
    const compiled = compared ? { ...plain, sql: forComparing(plain) } : plain;
    (this.sharedTerms ??= new Map()).set(fingerprint(expression), compiled);
    return compiled;
  }

  /** Compiles two operands, so that a value takes its type from the other. */
  pair(left: Expression, right: Expression, guarded = false): [Term, Term] {
    if (left[0] === 'value' && right[0] !== 'value') {
      const [second, first] = this.pair(right, left, guarded);
      return [first, second];
    }
    const given = this.value(left, guarded);
    if (right[0] !== 'value') {
      const second = this.value(right, guarded);
      return [narrowedBeside(given, second), narrowedBeside(second, given)];
    }
    const first = narrowed(given, kindOfWire(right[1]));
    // In arithmetic a `real` is widened, so the value beside it must not be narrowed first.
    const beside = guarded && first.type === 'float4' ? term('', 'float8', first.label) : first;
    return [first, this.sql.bind(literalTerm, right, beside)];
  }

  /** For a subquery over a relation: its rows, the condition that ties them to this row, and their scope. */
  related(path: FieldNode): { source: Source; condition: string; inner: Scope } {
    const { source, condition } = this.sourceOf(path).related(path[1]);
    return { source, condition, inner: new Scope(this.sql, [...this.sources, source]) };
  }

  sourceOf([, , level]: FieldNode): Source {
    const source = this.sources[level ?? this.sources.length - 1];
    if (!source) throw badRequest('A field must be given by its name and a level that exists.');
    return source;
  }

  private compile(expression: Expression, guarded: boolean): Compiled {
    const known = this.grouped || !guarded ? this.sharedTerms?.get(fingerprint(expression)) : undefined;
    return known ?? visit(expression, toSql, { scope: this, guarded });
  }
}
