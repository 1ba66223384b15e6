import { badRequest } from '../../shared/errors.js';
import type { EntityType } from '../../shared/model/entity-type.js';
import type { Expression } from '../../shared/query/tree.js';
import { type Access, unrestricted } from '../access/access.js';
import { fittedTo, narrowed, narrowedBeside, wantedBy } from './custom-term.js';
import { SqlBuilder } from '../mapping/sql-builder.js';
import type { Table, Tables } from '../mapping/tables.js';
import {
  arrayContains,
  COMPARISONS,
  comparison,
  forComparing,
  membership,
  patternTest,
  TEXT_TESTS,
  textTest,
} from './comparisons.js';
import { AGGREGATES, aggregateTerm, functions } from './functions.js';
import { type Compilation, joinConditions, Source } from './source.js';
import { expectKind, literalTerm, type Term, term } from './term.js';

/** The sources that an expression can name: the query's own first, then one for each enclosing collection. */
type Sources = readonly Source[];

function asExpression(operand: unknown): Expression {
  if (Array.isArray(operand) && typeof operand[0] === 'string') return operand as unknown as Expression;
  throw badRequest('An expression must be a list that starts with its operator.');
}

function operandsOf([name, ...operands]: Expression, least: number, most = least): Expression[] {
  if (operands.length >= least && operands.length <= most) return operands.map(asExpression);
  throw badRequest(
    `${name} takes ${least === most ? least : `${least} to ${most}`} operands, but got ${operands.length}.`,
  );
}

const fingerprint = (expression: Expression): string =>
  JSON.stringify(expression, (_, value: unknown) =>
    typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value)) ? [String(value)] : value,
  );

/** Compiles the expressions of one statement, under one caller's rules. */
export class Compiler implements Compilation {
  /** From here on, expressions are over groups, which hold no hidden rows. */
  grouped = false;
  private readonly sharedTerms = new Map<string, Term>();

  constructor(
    readonly tables: Tables,
    readonly access: Access,
    readonly sql = new SqlBuilder(),
  ) {}

  source(type: EntityType): Source {
    return new Source(this, type);
  }

  /** A rule sees every row and field: it is the administrator's, not the caller's. */
  rule(table: Table, alias: string, rule: Expression): string {
    const trusted = new Compiler(this.tables, unrestricted, this.sql);
    const source = new Source(trusted, table.type, alias);
    const condition = trusted.condition(rule, [source]);
    return source.joins.length
      ? `exists (select from (select) ${this.sql.alias()} ${source.joins.join(' ')} where ${condition})`
      : condition;
  }

  /** SQL that is true where the expression is, and false or null elsewhere. */
  condition(expression: Expression, sources: Sources): string {
    return `(${this.test(expression, sources) ?? expectKind('A condition', narrowed(this.value(expression, sources), 'bool'), 'bool').sql})`;
  }

  /**
   * Compiles an expression of the query's own rows so that every later use has the same text, parameters
   * included: only then does PostgreSQL know it for a grouped or a distinct column.
   */
  shared(expression: Expression, source: Source, compared = false): Term {
    const plain = this.value(expression, [source]);
    const compiled = compared ? { ...plain, sql: forComparing(plain) } : plain;
    this.sharedTerms.set(fingerprint(expression), compiled);
    return compiled;
  }

  value(expression: Expression, sources: Sources, guarded = false): Term {
    const [name] = expression;
    const known =
      this.sharedTerms.size &&
      sources.length === 1 &&
      (this.grouped || !guarded) &&
      this.sharedTerms.get(fingerprint(expression));
    if (known) return known;
    if (name === 'value') return literalTerm(this.sql, expression);
    if (name === 'now') return term('now()', 'timestamptz');
    if (name === 'field') {
      const [source, path] = this.place(expression, sources);
      return source.field(path, guarded);
    }
    if (name === 'count') {
      const [where] = operandsOf(expression, 0, 1);
      return term(
        where ? `count(*) filter (where ${this.condition(where, sources)})` : 'count(*)',
        'int4',
        'a count',
        false,
      );
    }
    if (AGGREGATES.has(name))
      return aggregateTerm(name, fittedTo(name, this.value(operandsOf(expression, 1)[0] as Expression, sources)));
    if (name === 'over') return this.over(expression, sources);
    const found = functions.get(name);
    if (found) {
      const operands = operandsOf(expression, ...found.operands);
      const terms = found.alike
        ? this.pair(operands, sources, true)
        : operands.map((operand) => this.value(operand, sources, true));
      return found.compile(terms.map((operand, at) => fittedTo(name, operand, at)) as [Term, ...Term[]], name);
    }
    const test = this.test(expression, sources);
    if (test) return term(`((${test}) is true)`, 'bool', 'a condition', false);
    throw badRequest(`The query uses the unknown operator ${name.slice(0, 50)}.`);
  }

  private test(expression: Expression, sources: Sources): string | undefined {
    const [name] = expression;
    if (name === 'and' || name === 'or') {
      const parts = operandsOf(expression, 0, Number.POSITIVE_INFINITY).map((operand) =>
        this.condition(operand, sources),
      );
      return parts.join(` ${name} `) || String(name === 'and');
    }
    if (name === 'not') return `${this.condition(operandsOf(expression, 1)[0] as Expression, sources)} is not true`;
    if (name === 'in') {
      const [, operand, wires] = expression;
      const sample: unknown = Array.isArray(wires) && wires.find((wire) => wire !== null);
      return membership(this.sql, narrowed(this.value(asExpression(operand), sources), wantedBy(sample)), wires);
    }
    if (name === 'has') return arrayContains(...this.pair(operandsOf(expression, 2), sources));
    if (name === 'some' || name === 'every' || name === 'none') {
      const [path, where] = operandsOf(expression, 2) as [Expression, Expression];
      const [owner, relation] = this.place(path, sources);
      const { source, condition } = owner.related(relation);
      const test = this.condition(where, [...sources, source]) + (name === 'every' ? ' is not true' : '');
      return `${name === 'some' ? '' : 'not '}exists (select from ${source.from} where ${joinConditions(condition, test)})`;
    }
    if (!COMPARISONS.has(name) && !TEXT_TESTS.has(name)) return undefined;
    const [left, right] = operandsOf(expression, 2) as [Expression, Expression];
    if (TEXT_TESTS.has(name)) {
      const text = narrowed(this.value(left, sources), 'text');
      return right[0] === 'value'
        ? patternTest(this.sql, name, text, right[1])
        : textTest(name, text, narrowed(this.value(right, sources), 'text'));
    }
    if (right[0] === 'value' && right[1] === null && (name === 'eq' || name === 'ne')) {
      // `is null` on a composite value would ask about its parts.
      return `${this.value(left, sources).sql} is ${name === 'eq' ? 'not ' : ''}distinct from null`;
    }
    return comparison(name, ...this.pair([left, right], sources));
  }

  /** Compiles two operands, so that a value takes its type from the other. */
  private pair(operands: Expression[], sources: Sources, guarded = false): [Term, Term] {
    const [left, right] = operands as [Expression, Expression];
    if (left[0] === 'value' && right[0] !== 'value')
      return this.pair([right, left], sources, guarded).reverse() as [Term, Term];
    const given = this.value(left, sources, guarded);
    if (right[0] !== 'value') {
      const second = this.value(right, sources, guarded);
      return [narrowedBeside(given, second), narrowedBeside(second, given)];
    }
    const first = narrowed(given, wantedBy(right[1]));
    // In arithmetic a `real` is widened, so the value beside it must not be narrowed first.
    return [
      first,
      literalTerm(this.sql, right, guarded && first.type === 'float4' ? term('', 'float8', first.label) : first),
    ];
  }

  private over(expression: Expression, sources: Sources): Term {
    const [path, aggregate] = operandsOf(expression, 2) as [Expression, Expression];
    if (aggregate[0] !== 'count' && !AGGREGATES.has(aggregate[0]))
      throw badRequest('over takes a collection and an aggregate.');
    const [owner, relation] = this.place(path, sources);
    const { source, condition } = owner.related(relation);
    const result = this.value(aggregate, [...sources, source]);
    return { ...result, sql: `(select ${result.sql} from ${source.from} where ${condition})` };
  }

  private place([name, path, level]: Expression, sources: Sources): [Source, string] {
    const source = level === undefined ? sources.at(-1) : typeof level === 'number' ? sources[level] : undefined;
    if (name !== 'field' || typeof path !== 'string' || !source)
      throw badRequest('A field must be given by its name and a level that exists.');
    return [source, path];
  }
}
