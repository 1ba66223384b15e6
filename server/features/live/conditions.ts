// The equalities that a filter demands of a row. Leaving one out is always safe: it only costs reads.
import { Invalid } from '../../../shared/model/codec.js';
import type { Field } from '../../../shared/model/entity-type.js';
import type { Expression } from '../../../shared/query/tree.js';
import { type Visitor, visit } from '../../../shared/query/visitor.js';

/** By field: the wire values of which it must hold one. */
export type Conditions = ReadonlyMap<Field, readonly unknown[]>;

/** By dotted path: the wire values of which it must hold one. */
export type Equalities = ReadonlyMap<string, readonly unknown[]>;

const NONE: Equalities = new Map();

function oneOf(operand: Expression, values: readonly unknown[], level: number): Equalities {
  // The feed lists no nulls, and a path through a missing parent is null too.
  if (operand[0] !== 'field' || (operand[2] ?? level) !== level || values.includes(null)) return NONE;
  return new Map([[operand[1], values]]);
}

const equalities: Visitor<Equalities, number> = {
  field: () => NONE,
  value: () => NONE,
  relation: () => NONE,
  among: () => NONE,
  in: ([, operand, values], level) => oneOf(operand, values, level),
  call(node, level) {
    if (node[0] === 'eq') return node[2][0] === 'value' ? oneOf(node[1], [node[2][1]], level) : NONE;
    const [operator, ...operands] = node;
    if (operator !== 'and' && operator !== 'or') return NONE;
    const branches = operands.map((operand) => equalitiesOf(operand, level));
    if (operator === 'and') return new Map(branches.flatMap((branch) => [...branch]));
    const common = [...(branches[0]?.keys() ?? [])].filter((path) => branches.every((branch) => branch.has(path)));
    return new Map(common.map((path) => [path, branches.flatMap((branch) => branch.get(path) ?? [])]));
  },
};

/** For the fields of the source at `level`, which is the innermost. */
export const equalitiesOf = (expression: Expression | undefined, level: number): Equalities =>
  expression ? visit(expression, equalities, level) : NONE;

/** The values in the form that a row holds them. Undefined if one does not fit the field. */
export function canonicalValues({ codec }: Field, values: readonly unknown[]): unknown[] | undefined {
  const wires = values.map((value) => codec.accept(value));
  return wires.some((wire) => wire instanceof Invalid) ? undefined : wires;
}

/** What `conditions` on the fields `near` demand of the fields `far` that equal them. */
export function carried(conditions: Conditions, near: readonly Field[], far: readonly Field[]): Conditions {
  return new Map(
    near.flatMap((field, at) => {
      const [other, values] = [far[at], conditions.get(field)];
      return values && field.type === other?.type ? [[other, values] as const] : [];
    }),
  );
}
