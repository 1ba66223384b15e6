// Gives operands the types that operators ask for. An untyped JSON value counts as the type that is asked, or as null.
import { type CallOperator, operandType, operators, type ValueType } from '../../shared/query/operators.js';
import { expectKind, type Kind, kindOf, type Term, term } from './term.js';

type JsonKind = Exclude<Kind, 'array' | 'other'>;

const narrowings: Record<JsonKind, [filter: string, type: string]> = {
  number: ['@.type() == "number"', 'float8'],
  text: ['@.type() == "string"', 'text'],
  bool: ['@.type() == "boolean"', 'bool'],
  time: ['@ like_regex "^[0-9]{4}-[0-9]{2}-[0-9]{2}$"', 'date'],
};

export function narrowed(operand: Term, kind: JsonKind): Term {
  if (!operand.untyped) return operand;
  const [filter, type] = narrowings[kind];
  return term(
    `(jsonb_path_query_first(${operand.sql}, 'strict $ ? (${filter})') #>> '{}')::${type}`,
    type,
    operand.label,
  );
}

export const kindOfWire = (wire: unknown): JsonKind =>
  typeof wire === 'boolean' ? 'bool' : typeof wire === 'number' || typeof wire === 'bigint' ? 'number' : 'text';

/** Two untyped values are compared as they are. */
export function narrowedBeside(operand: Term, other: Term): Term {
  const kind = kindOf(other);
  return kind === 'other' || kind === 'array' ? operand : narrowed(operand, kind);
}

const valueTypes: Record<Exclude<ValueType, 'any'>, { kinds: Kind[]; json: JsonKind }> = {
  condition: { kinds: ['bool'], json: 'bool' },
  number: { kinds: ['number'], json: 'number' },
  text: { kinds: ['text'], json: 'text' },
  textOrArray: { kinds: ['text', 'array'], json: 'text' },
  date: { kinds: ['time'], json: 'time' },
  time: { kinds: ['time'], json: 'text' },
};

/** Throws unless `operand` can be of `type`. `user` names what asks for it. */
export function asType(user: string, type: ValueType, operand: Term): Term {
  if (type === 'any') return operand;
  const { kinds, json } = valueTypes[type];
  return expectKind(user, narrowed(operand, json), ...kinds);
}

export const asOperand = (name: CallOperator, position: number, operand: Term): Term =>
  asType(name, operandType<ValueType>(operators[name], position), operand);
