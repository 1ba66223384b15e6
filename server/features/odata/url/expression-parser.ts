// `$filter` and `$orderby`, parsed straight into the query tree.
import { badRequest } from '../../../../shared/errors.js';
import { type EntityType, isToMany, type Relation } from '../../../../shared/model/entity-type.js';
import type { Expression, FieldNode, Ordering } from '../../../../shared/query/tree.js';
import { Walker } from '../../../../shared/query/visitor.js';
import type { Limits } from '../../../../shared/wire/limits.js';
import type { Access } from '../../../access/access.js';
import { pastLimit, quoted, unsupported } from '../errors.js';
import { IDENTIFIER, isRelation, type Names } from '../names.js';
import { arrayTest } from './array-test.js';
import { functionNamed } from './functions.js';
import { type Literal, readLiteral } from './literals.js';
import {
  arithmetic,
  comparison,
  condition,
  holds,
  junction,
  literalOperand,
  membership,
  negation,
  type Operand,
  truthOf,
} from './operators.js';
import { Scanner } from './scanner.js';

export interface ParseContext {
  readonly names: Names;
  readonly access: Access;
  readonly limits: Limits;
  /** Parameter aliases, by their names with the `@`. */
  readonly aliases: ReadonlyMap<string, string>;
  /** Inside `$expand`, `$it` is an entity that the nested query cannot see. */
  readonly nested?: boolean;
}

/** The rows at one level of the query tree. */
interface Range {
  readonly type: EntityType;
  readonly level: number;
}

const word = (source: string): RegExp => new RegExp(`(?:${source})(?=[\\s([']|$)`, 'iy');
const [OR, AND, IN, HAS] = [word('or'), word('and'), word('in'), word('has')];

/** Operators that bind equally tightly, by their names in OData. */
function rank<Name>(names: Record<string, Name>, build: (name: Name, a: Operand, b: Operand) => Operand) {
  const pattern = word(Object.keys(names).join('|'));
  return (scanner: Scanner, next: () => Operand): Operand => {
    const operator = (): Name | undefined => names[scanner.match(pattern)?.toLowerCase() ?? ''];
    let left = next();
    for (let name = operator(); name; name = operator()) left = build(name, left, next());
    return left;
  };
}

/** From the loosest to the tightest. */
const BINARY = [
  rank({ eq: 'eq', ne: 'ne' } as const, comparison),
  rank({ gt: 'gt', ge: 'gte', lt: 'lt', le: 'lte' } as const, comparison),
  rank({ add: 'add', sub: 'sub' } as const, arithmetic),
  rank({ mul: 'mul', divby: 'div', div: 'quotient', mod: 'mod' } as const, arithmetic),
];
// A property may be called "not" as well.
const NOT = /not(?=[\s(])(?!\s*(?:(?:eq|ne|gt|ge|lt|le|in|add|sub|mul|div|mod)\s|asc\b|desc\b))/iy;
const DIRECTION = /(?:asc|desc)\b/iy;
const ALIAS = new RegExp(`@${IDENTIFIER}`, 'uy');
const JSON_STRING = /"(?:[^"\\\p{Cc}]|\\["\\/bfnrt]|\\u[\da-fA-F]{4})*"/uy;

function checkNodes(nodes: number, { filterNodes }: Limits): void {
  if (nodes > filterNodes) throw pastLimit('filterNodes', `The query has more than ${filterNodes} nodes`);
}

/** Some operators repeat their operands, so a short text can stand for a huge tree. */
class NodeCounter extends Walker<Limits> {
  private nodes = 0;

  override walk(node: Expression, limits: Limits): void {
    checkNodes(++this.nodes, limits);
    super.walk(node, limits);
  }
}

const checkTreeSize = (tree: Expression, limits: Limits): void => new NodeCounter().walk(tree, limits);

class ExpressionParser {
  private readonly variables = new Map<string, Range>();
  private depth = 0;
  private operands = 0;
  private level: number;

  constructor(
    private scanner: Scanner,
    private readonly context: ParseContext,
    private implicit: Range,
  ) {
    this.level = implicit.level;
    if (!context.nested) this.variables.set('$it', implicit);
  }

  expression(): Operand {
    return this.joined('or', OR, () => this.joined('and', AND, () => this.binary(0)));
  }

  private joined(name: 'and' | 'or', pattern: RegExp, next: () => Operand): Operand {
    const first = next();
    const operands = [first];
    while (this.scanner.match(pattern)) operands.push(next());
    return operands.length > 1 ? junction(name, operands) : first;
  }

  private binary(tightness: number): Operand {
    return BINARY[tightness]?.(this.scanner, () => this.binary(tightness + 1)) ?? this.unary();
  }

  private unary(): Operand {
    const { limits } = this.context;
    checkNodes(++this.operands, limits);
    if (++this.depth > limits.nesting)
      throw pastLimit('nesting', `The expression nests more than ${limits.nesting} deep`);
    let operand = this.scanner.match(NOT) ? negation(this.unary()) : this.primary();
    if (this.scanner.match(HAS)) throw unsupported('The operator has');
    if (this.scanner.match(IN)) operand = this.among(operand);
    this.depth--;
    return operand;
  }

  private primary(): Operand {
    const { scanner } = this;
    const literal = readLiteral(scanner);
    if (literal) return literalOperand(literal);
    if (scanner.take('-')) return arithmetic('sub', literalOperand({ value: 0 }), this.unary());
    if (scanner.take('[') || scanner.take('{')) throw unsupported('A JSON value in an expression');
    if (scanner.take('(')) return this.closed(this.expression());
    const name = scanner.name();
    if (name.startsWith('@'))
      return this.within(this.context.aliases.get(name) ?? 'null', name, () => this.expression());
    if (!scanner.take('(')) return this.path(name);
    const build = functionNamed(name);
    return build(this.list(')', () => this.expression()));
  }

  private closed<T>(inside: T): T {
    this.scanner.expect(')');
    return inside;
  }

  private list<T>(close: string, item: () => T): T[] {
    const items: T[] = [];
    if (this.scanner.take(close)) return items;
    do items.push(item());
    while (this.scanner.take(','));
    this.scanner.expect(close);
    return items;
  }

  /** Parses an alias's text in the alias's place. */
  private within<T>(text: string, label: string, parse: () => T): T {
    const outer = this.scanner;
    this.scanner = new Scanner(text, label);
    const result = parse();
    this.scanner.end();
    this.scanner = outer;
    return result;
  }

  /** What follows `in`: a list, an alias for one, or an array column. */
  private among(operand: Operand, mayBeAlias = true): Operand {
    const { scanner } = this;
    const item = (): Literal => this.listItem();
    if (scanner.take('(')) return membership(operand, this.list(')', item));
    if (scanner.take('[')) return membership(operand, this.list(']', item));
    const name = scanner.name();
    if (!name.startsWith('@') || !mayBeAlias) return holds(this.path(name), operand);
    return this.within(this.context.aliases.get(name) ?? '()', name, () => this.among(operand, false));
  }

  private listItem(): Literal {
    const value = (): Literal => readLiteral(this.scanner) ?? this.scanner.fail('a value');
    const alias = this.scanner.match(ALIAS);
    if (alias) return this.within(this.context.aliases.get(alias) ?? 'null', alias, value);
    const text = this.scanner.match(JSON_STRING);
    return text ? { value: JSON.parse(text) as unknown } : value();
  }

  private path(first: string): Operand {
    const { names, access, limits } = this.context;
    const count = (): void => checkNodes(++this.operands, limits);
    const variable = first === '$this' ? this.implicit : this.variables.get(first);
    if (variable) this.scanner.expect('/');
    const { level, type: start } = variable ?? this.implicit;
    const steps: string[] = [];
    for (let type = start, name = variable ? this.scanner.name() : first; ; name = this.scanner.name()) {
      if (/[$.@]/.test(name)) throw unsupported(`${quoted(name)} in this place`);
      const member = names.readable(type, name, access);
      steps.push(member.name);
      const tree: FieldNode = ['field', steps.join('.'), level];
      if (!isRelation(member)) {
        const operand = { tree, type: member.type, notNull: !member.nullable && steps.length === 1 };
        return this.scanner.take('/') ? arrayTest(this.scanner, operand, count) : operand;
      }
      if (isToMany(member)) return this.ofEntities(member, tree);
      type = member.target;
      if (this.scanner.take('/')) continue;
      // An entity can only be compared with null, for which one field of the foreign key will do.
      const [tie] = member.kind === 'belongsTo' ? member.foreignKey.references : member.foreignKey.fields;
      return { tree: ['field', [...steps, tie?.name].join('.'), level], type: 'entity' };
    }
  }

  private ofEntities({ target }: Relation, collection: FieldNode): Operand {
    const { scanner, implicit } = this;
    const name = scanner.match(/\/(?:\$count|any|all)\b/iy)?.toLowerCase() ?? scanner.fail('/any, /all or /$count');
    const range = { type: target, level: ++this.level };
    let result: Expression;
    if (name === '/$count') {
      const filtered = scanner.match(/\(\s*\$?filter=/iy);
      this.implicit = range;
      result = ['over', collection, filtered ? ['count', truthOf(this.closed(this.expression()))] : ['count']];
      this.implicit = implicit;
    } else {
      scanner.expect('(');
      const body: Expression = name === '/any' && scanner.take(')') ? ['and'] : this.lambda(range);
      result = [name === '/any' ? 'some' : 'every', collection, body];
    }
    this.level--;
    return condition(result);
  }

  private lambda(range: Range): Expression {
    const variable = this.scanner.name();
    this.scanner.expect(':');
    const shadowed = this.variables.get(variable);
    this.variables.set(variable, range);
    const body = truthOf(this.closed(this.expression()));
    if (shadowed) this.variables.set(variable, shadowed);
    else this.variables.delete(variable);
    return body;
  }
}

/** `level` is that of the rows in the query tree. */
export function parseFilter(text: string, type: EntityType, context: ParseContext, level = 0): Expression {
  const scanner = new Scanner(text, '$filter');
  const tree = truthOf(new ExpressionParser(scanner, context, { type, level }).expression());
  scanner.end();
  checkTreeSize(tree, context.limits);
  return tree;
}

export function parseOrderBy(text: string, type: EntityType, context: ParseContext): Ordering[] {
  const scanner = new Scanner(text, '$orderby');
  const parser = new ExpressionParser(scanner, context, { type, level: 0 });
  const orderings: Ordering[] = [];
  do {
    const { tree, notNull, type: kind } = parser.expression();
    if (kind === 'entity') throw badRequest('$orderby needs a property of the related entity.');
    const direction = scanner.match(DIRECTION)?.toLowerCase() === 'desc' ? 'desc' : 'asc';
    // In OData null is the least value. Saying so where there is none would keep an index from serving.
    orderings.push(notNull ? [tree, direction] : [tree, direction, direction === 'asc' ? 'first' : 'last']);
  } while (scanner.take(','));
  scanner.end();
  checkTreeSize(['and', ...orderings.map(([tree]) => tree)], context.limits);
  return orderings;
}
