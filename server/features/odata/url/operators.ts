// OData's operators, as expressions of the query tree.
import type { OperatorWith } from '../../../../shared/query/operators.js';
import type { Expression } from '../../../../shared/query/tree.js';
import { baseType, isListType } from '../../json/field-json.js';
import { unsupported } from '../errors.js';
import { isMoment } from '../moments.js';
import { type Literal, wireOfLiteral } from './literals.js';

export interface Operand {
  readonly tree: Expression;
  /** A field's type, or `entity`. */
  readonly type?: string;
  readonly literal?: Literal;
  readonly notNull?: boolean;
  /** For a condition that can be null, where it is false. The tree's own `not` takes null for false. */
  readonly opposite?: Expression;
}

export const NULL: Expression = ['value', null];

export const literalOperand = (literal: Literal): Operand => ({
  tree: literal.type ? ['value', wireOfLiteral(literal, literal.type), literal.type] : ['value', literal.value],
  type: literal.type,
  literal,
  notNull: literal.value !== null,
});

export const condition = (tree: Expression): Operand => ({ tree, notNull: true });

const isNull = ({ literal }: Operand): boolean => literal?.value === null;

export const truthOf = (operand: Operand): Expression => (isNull(operand) ? ['or'] : operand.tree);

function falsehoodOf(operand: Operand): Expression {
  if (isNull(operand)) return ['or'];
  return operand.opposite ?? (operand.notNull ? ['not', operand.tree] : ['eq', operand.tree, ['value', false]]);
}

export const negation = (operand: Operand): Operand =>
  operand.notNull ? condition(falsehoodOf(operand)) : { tree: falsehoodOf(operand), opposite: truthOf(operand) };

export function junction(name: 'and' | 'or', operands: Operand[]): Operand {
  const tree: Expression = [name, ...operands.map(truthOf)];
  if (operands.every(({ notNull }) => notNull)) return condition(tree);
  return { tree, opposite: [name === 'and' ? 'or' : 'and', ...operands.map(falsehoodOf)] };
}

/** An operand's tree, with a literal spelt for the field that it is compared with. */
function beside({ literal, tree }: Operand, { type, literal: fixed }: Operand): Expression {
  // An instant can meet any date, and a date only becomes one at its midnight.
  if (!literal || fixed || !type || literal.type === 'timestamptz' || !/^(json|timestamptz)/.test(type)) return tree;
  return ['value', wireOfLiteral(literal, type)];
}

export function comparison(name: 'eq' | 'ne' | 'gt' | 'gte' | 'lt' | 'lte', a: Operand, b: Operand): Operand {
  const isEquality = name === 'eq' || name === 'ne';
  if (isEquality && a.literal && !b.literal) return comparison(name, b, a);
  if ([a, b].some(({ type }) => type === 'entity') && !(isEquality && isNull(b)))
    throw unsupported('Comparing an entity with anything but null');
  const value = b.literal?.value;
  if (isEquality && a.opposite && (value === null || typeof value === 'boolean')) {
    const known = value ? a.tree : a.opposite;
    const tree: Expression = value === null ? ['not', ['or', a.tree, a.opposite]] : known;
    return condition(name === 'eq' ? tree : ['not', tree]);
  }
  const [left, right] = [beside(a, b), beside(b, a)];
  const tree: Expression = [name, left, right];
  if (name !== 'gte' && name !== 'lte') return condition(tree);
  // Null equals null, so it is also at least and at most null.
  return condition(a.notNull || b.notNull ? tree : ['or', tree, ['and', ['eq', left, NULL], ['eq', right, NULL]]]);
}

export const membership = ({ tree, type }: Operand, items: Literal[]): Operand =>
  condition(['in', tree, items.map((item) => wireOfLiteral(item, type))]);

/** Whether an array column holds a value. */
export function holds(list: Operand, { literal }: Operand): Operand {
  if (!literal || !isListType(list.type ?? '')) throw unsupported('This use of a collection');
  return condition(['has', list.tree, ['value', [wireOfLiteral(literal, baseType(list.type ?? ''))]]]);
}

/** `2.0` is a decimal, and so keeps `div` from dropping the remainder. */
const asNumber = ({ literal, tree }: Operand): Expression =>
  literal?.decimal ? ['value', literal.decimal, 'numeric'] : tree;

export function arithmetic(
  name: OperatorWith<{ takes: readonly ['number', 'number'] }>,
  a: Operand,
  b: Operand,
): Operand {
  if ([a, b].some(({ type }) => type === 'time' || isMoment(type ?? '')))
    throw unsupported('Arithmetic on dates and times');
  if (isNull(a) || isNull(b)) return literalOperand({ value: null });
  return { tree: [name, asNumber(a), asNumber(b)] };
}
