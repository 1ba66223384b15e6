// The equalities that a filter demands of a row. Leaving one out is always safe: it only costs reads.
import { Invalid } from '../../../shared/model/codec.js';
import type { Field } from '../../../shared/model/entity-type.js';
import type { Expression } from '../../../shared/query/tree.js';

/** By field: the wire values of which it must hold one. */
export type Conditions = ReadonlyMap<Field, readonly unknown[]>;

export const isExpression = (operand: unknown): operand is Expression =>
  Array.isArray(operand) && typeof operand[0] === 'string';

/** By dotted path, for the fields of the source at `level`, which is the innermost. */
export function equalitiesOf(expression: unknown, level: number): Map<string, unknown[]> {
  if (!isExpression(expression)) return new Map();
  const [operator, ...operands] = expression;
  if (operator === 'and') return new Map(operands.flatMap((operand) => [...equalitiesOf(operand, level)]));
  if (operator === 'or') {
    const branches = operands.map((operand) => equalitiesOf(operand, level));
    const common = [...(branches[0]?.keys() ?? [])].filter((path) => branches.every((branch) => branch.has(path)));
    return new Map(common.map((path) => [path, branches.flatMap((branch) => branch.get(path) ?? [])]));
  }
  const [field, given] = operands;
  if (!isExpression(field) || field[0] !== 'field' || (field[2] ?? level) !== level) return new Map();
  const isValue = operator === 'eq' && isExpression(given) && given[0] === 'value';
  const values: unknown = isValue ? [given[1]] : operator === 'in' && given;
  // The feed lists no nulls, and a path through a missing parent is null too.
  return new Map(Array.isArray(values) && !values.includes(null) ? [[String(field[1]), values]] : []);
}

/** The values as a row would spell them, unless one is no value of the field. */
export function spelled({ codec }: Field, values: readonly unknown[]): unknown[] | undefined {
  const wires = values.map((value) => codec.accept(value));
  return wires.some((wire) => wire instanceof Invalid) ? undefined : wires;
}

/** What `conditions` on the fields `near` demand of the fields `far` that equal them. */
export function carried(conditions: Conditions, near: readonly Field[], far: readonly Field[]): Conditions {
  return new Map(
    near.flatMap((field, at) => {
      const [other, values] = [far[at] as Field, conditions.get(field)];
      return values && field.type === other.type ? [[other, values] as const] : [];
    }),
  );
}
