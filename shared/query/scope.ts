import { badRequest } from '../errors.js';
import { Invalid } from '../model/codec.js';
import type { EntityType, Field, Relation } from '../model/entity-type.js';
import { fieldOf } from '../model/model.js';
import { describeValue } from '../describe-value.js';
import { instantOfDate } from '../model/time-text.js';
import type { Expression, FieldNode, ValueNode } from './tree.js';

/** An expression being built. `field` is known when its values are that field's, so literals get its codec. */
export class Node {
  constructor(
    readonly tree: Expression,
    readonly field?: Field,
    /** The names inside custom fields. */
    readonly inner?: Scope,
  ) {}
}

export interface RelationPath {
  readonly relation: Relation;
  readonly tree: FieldNode;
  /** The members of a to-one relation's target. */
  readonly inner: Scope;
}

/** What a name means at one point of a query. */
export type Scope = (name: string) => Node | RelationPath;

export function entityScope(type: EntityType, level?: number, prefix = ''): Scope {
  const at = (path: string): FieldNode =>
    level === undefined ? ['field', prefix + path] : ['field', prefix + path, level];
  return (name) => {
    const tree = at(name);
    const relation = type.relations.get(name);
    if (relation) return { relation, tree, inner: entityScope(relation.target, level, `${prefix}${name}.`) };
    const field = fieldOf(type, name);
    return new Node(tree, field, field.custom && ((part) => new Node(at(`${name}.${part}`))));
  };
}

export function projectionScope(columns: ReadonlyMap<string, Node>): Scope {
  return (name) => {
    const node = columns.get(name);
    if (node) return node;
    throw badRequest(`The projection has no ${name}; it has ${[...columns.keys()].join(', ')}.`, { field: name });
  };
}

export function nodeAt(scope: Scope, path: string): Node {
  const [first = '', ...rest] = String(path).split('.');
  const member = scope(first);
  if (member instanceof Node && !rest.length) return member;
  if (!member.inner || !rest.length) throw badRequest(`${path} is not a field.`, { field: path });
  return nodeAt(member.inner, rest.join('.'));
}

const labelOf = ({ field, tree }: Node): string =>
  field ? `${field.owner.name}.${field.name}` : `the ${tree[0]} expression`;

/** The wire form of a value that is compared with `other`. */
export function wireFor(value: unknown, other: Node): unknown {
  const { field } = other;
  const facts = { entity: field?.owner.name, field: field?.name };
  // Dropping the condition instead would return, or delete, every row.
  if (value === undefined)
    throw badRequest(`The value for ${labelOf(other)} is undefined. Use null, or leave the condition out.`, facts);
  if (value === null) return null;
  if (!field) return literal(value)[1];
  const wire = field.codec.toWire(value);
  if (!(wire instanceof Invalid)) return wire;
  // No integer equals 1.5 or 1e12, but asking is no mistake.
  if (typeof value === 'number' && Number.isFinite(value) && /^int\d$/.test(field.type) && !field.convert) return value;
  throw badRequest(`The value for ${labelOf(other)} ${wire.message}.`, facts);
}

/** A value that stands by itself. */
export function literal(value: unknown): ValueNode {
  if (typeof value === 'bigint') return ['value', String(value), 'int8'];
  const instant = value instanceof Date && instantOfDate(value);
  if (instant) return ['value', instant, 'timestamptz'];
  if (value === null || ['string', 'number', 'boolean'].includes(typeof value)) return ['value', value];
  throw badRequest(`A query cannot use ${describeValue(value)} here.`);
}
