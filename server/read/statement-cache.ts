import { LRUCache } from 'lru-cache';
import type { Field } from '../../shared/model/entity-type.js';
import type { Expression } from '../../shared/query/tree.js';
import { type Access, ruleOn, type Subject, withConditions } from '../access/access.js';
import { type Binder, type Fragment, SqlBuilder } from '../mapping/sql-builder.js';
import type { Tables } from '../mapping/tables.js';
import type { Statement } from '../postgres/session/connection.js';
import { Compiler } from './compiler.js';
import type { Shape } from './shape.js';

// Clients can make up shapes without end.
const MOST_SHAPES = 1000;
const MOST_VARIANTS = 8;
const MOST_CHARACTERS = 4_000_000;
const MOST_CHARACTERS_EACH = 100_000;

/** What compiling gives. It is kept for other callers, so it must hold none of the query's values. */
export interface Plan {
  readonly text: string;
  readonly integers: readonly boolean[];
}

/** Makes some parameters from new inputs. False when those call for other SQL. */
type Step = (sql: SqlBuilder, inputs: readonly object[]) => boolean;

interface Variant<P> {
  /** The shape of the row rules that it was made under. */
  readonly rules: string;
  readonly steps: readonly Step[];
  readonly plan: P;
}

interface Entry<P> {
  /** The types and fields whose rules the statement holds. The shape and the rights decide which they are. */
  readonly ruled: readonly Subject[];
  readonly variants: ReadonlyArray<Variant<P>>;
}

const isSame = (a: Fragment, b: Fragment): boolean =>
  typeof a === 'string' || typeof b === 'string' ? a === b : a.sql === b.sql && a.type === b.type;

/** Notes how each parameter came from the shape's inputs. */
class Recorder extends SqlBuilder {
  readonly steps: Step[] = [];
  /** How many parameters the steps make. */
  recorded = 0;

  constructor(private readonly shape: Shape) {
    super();
  }

  override bind<Input extends object, Context, Written extends Fragment>(
    write: Binder<Input, Context, Written>,
    input: Input,
    context: Context,
  ): Written {
    const slot = this.shape.slotOf(input);
    const before = this.parameters;
    const written = write(this, input, context);
    if (slot === undefined) return written;
    // Equal shapes have inputs of the same kinds in the same slots.
    this.steps.push((sql, inputs) => isSame(write(sql, inputs[slot] as Input, context), written));
    this.recorded += this.parameters - before;
    return written;
  }

  override constant(text: string): string {
    const written = super.constant(text);
    this.steps.push((sql) => sql.constant(text) === written);
    this.recorded++;
    return written;
  }
}

/**
 * Reuses the SQL of a shape. A caller gets only SQL that was made under the same rights and under row rules of the same
 * shape, and every parameter is made anew from the caller's own query and rules.
 */
export class StatementCache<P extends Plan> {
  private readonly byTables = new WeakMap<Tables, LRUCache<string, Entry<P>>>();

  get(tables: Tables, access: Access, shape: Shape, compile: (compiler: Compiler) => P): [Statement, P] {
    const entries = this.entriesOf(tables);
    const key = shape.add(access.rightsKey).cut();
    // Each rule is asked for once, since a `filter` hook may answer differently the next time.
    const rules = new Map<Subject, Expression | undefined>();
    const ruleOf = (subject: Subject): Expression | undefined => {
      if (!rules.has(subject)) shape.expression(rules.set(subject, ruleOn(access, subject)).get(subject));
      return rules.get(subject);
    };

    const { ruled = [], variants = [] } = entries.get(key) ?? {};
    for (const subject of ruled) ruleOf(subject);
    for (const { rules: made, steps, plan } of variants) {
      const sql = new SqlBuilder();
      if (made === shape.text && steps.every((step) => step(sql, shape.inputs))) return [statementOf(sql, plan), plan];
    }

    const sql = new Recorder(shape);
    const shows = (field: Field): Expression | undefined => access.shows(field) && ruleOf(field);
    const plan = compile(new Compiler(tables, withConditions(access, { rows: ruleOf, shows }), sql));
    // A parameter that no step makes could not be made for the next caller.
    if (sql.recorded === sql.parameters) {
      const variant = { rules: shape.text, steps: sql.steps, plan };
      entries.set(key, { ruled: [...rules.keys()], variants: [variant, ...variants].slice(0, MOST_VARIANTS) });
    }
    return [statementOf(sql, plan), plan];
  }

  private entriesOf(tables: Tables): LRUCache<string, Entry<P>> {
    let entries = this.byTables.get(tables);
    if (!entries) this.byTables.set(tables, (entries = newEntries()));
    return entries;
  }
}

const newEntries = <P extends Plan>(): LRUCache<string, Entry<P>> =>
  new LRUCache({
    max: MOST_SHAPES,
    maxSize: MOST_CHARACTERS,
    maxEntrySize: MOST_CHARACTERS_EACH,
    sizeCalculation: ({ variants }, key) =>
      variants.reduce((size, { rules, plan }) => size + rules.length + plan.text.length, key.length),
  });

function statementOf(sql: SqlBuilder, { text, integers }: Plan): Statement {
  const statement = sql.finish(text);
  statement.integers = integers;
  return statement;
}
