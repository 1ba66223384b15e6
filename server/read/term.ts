import { badRequest } from '../../shared/errors.js';
import { type Codec, codecOf, Invalid } from '../../shared/model/codec.js';
import type { ValueNode } from '../../shared/query/tree.js';
import type { SqlBuilder } from '../mapping/sql-builder.js';
import type { CatalogColumn } from '../postgres/catalog/catalog.js';

/** A compiled expression. */
export interface Term extends Pick<CatalogColumn, 'traits' | 'collation'> {
  readonly sql: string;
  /** The type of its values in the value table. A whole number that is no bigint counts as `int4`. */
  readonly type: string;
  /** Its type in SQL. */
  readonly cast: string;
  readonly delimiter: string;
  readonly nullable: boolean;
  /** For error messages. */
  readonly label: string;
  /** A JSON value whose type is known only from its use. */
  readonly untyped?: boolean;
}

export type Kind = 'number' | 'text' | 'time' | 'bool' | 'array' | 'other';

const kinds = new Map<string, Kind>([
  ...['int2', 'int4', 'int8', 'float4', 'float8', 'numeric'].map((type) => [type, 'number'] as const),
  ...['date', 'time', 'timestamp', 'timestamptz'].map((type) => [type, 'time'] as const),
  ...['bytea', 'json', 'jsonb'].map((type) => [type, 'other'] as const),
  ['bool', 'bool'],
]);

export const kindOf = ({ type }: Pick<Term, 'type'>): Kind =>
  kinds.get(type) ?? (type.endsWith('[]') ? 'array' : 'text');

export const isFloat = ({ type }: Pick<Term, 'type'>): boolean => type.startsWith('float');

export function term(sql: string, type: string, label = 'an expression', nullable = true): Term {
  return { sql, type, cast: type === 'int4' ? 'int8' : type, delimiter: ',', nullable, label };
}

export const asText = ({ sql }: Term): string => `${sql}::text`;

/** Widens a number to `type`. A float goes through its text, so that it keeps just the digits that a client sees. */
export function widened(operand: Pick<Term, 'sql' | 'type'>, type: string): string {
  const cast = type === 'int4' ? 'int8' : type;
  return isFloat(operand) && operand.type !== cast ? `${operand.sql}::text::${cast}` : `${operand.sql}::${cast}`;
}

export function expectKind(operator: string, operand: Term, ...expected: Kind[]): Term {
  if (expected.includes(kindOf(operand))) return operand;
  throw badRequest(`${operator} cannot be used on ${operand.label}, which is of type ${operand.type}.`);
}

const LITERAL_TYPES = new Set(['int8', 'numeric', 'float8', 'date', 'time', 'timestamp', 'timestamptz', 'uuid']);

function ownType(wire: unknown, declared: string | undefined): string {
  if (declared && LITERAL_TYPES.has(declared)) return declared;
  if (declared !== undefined) throw badRequest('A value in the query declares an unknown type.');
  if (typeof wire === 'bigint') return 'int8';
  if (typeof wire === 'number') return Number.isSafeInteger(wire) ? 'int4' : 'float8';
  return typeof wire === 'boolean' ? 'bool' : 'text';
}

/** A `real` is read as the shortest decimal that identifies it, so only such numbers can equal one. */
function isReal(wire: number): boolean {
  const real = Math.fround(wire);
  for (let digits = 1; digits <= 9; digits++) {
    const decimal = Number(real.toPrecision(digits));
    if (Math.fround(decimal) === real) return decimal === wire;
  }
  return true;
}

/** The type that a value takes when it meets `other`. */
function typeBeside(wire: unknown, own: string, other: Term | undefined): Term {
  const alone = term('', own, 'a value');
  if (!other) return alone;
  if (wire === null) return other;
  if (own === 'timestamptz' && kindOf(other) === 'time' && other.type !== 'time') return alone;
  if (kindOf(other) !== 'number') return other;
  if (other.type === 'float4' && typeof wire === 'number' && !isReal(wire)) return term('', 'float8', other.label);
  // A `real` holding 32.38 equals 32.38 only when that is a `real` too.
  if (isFloat(other) || other.type === 'numeric')
    return typeof wire === 'string' && isFloat(other) ? term('', 'numeric', other.label) : other;
  if (typeof wire !== 'string') return kindOf(alone) === 'number' ? alone : other;
  return term('', own === 'int8' || (other.type === 'int8' && /^-?\d+$/.test(wire)) ? 'int8' : 'numeric', other.label);
}

const WIDTHS = ['int4', 'int8', 'float8', 'numeric'];
const codecs = new Map<string, Codec>();

/** Checks values that are used beside `other`, and gives them with the one type that holds them all. */
export function acceptValues(wires: readonly unknown[], other: Term | undefined, declared?: string): [unknown[], Term] {
  const widthOf = (typed: Term): number => (typed === other ? -1 : WIDTHS.indexOf(typed.type));
  let widest: Term | undefined;
  for (const wire of wires) {
    const typed = typeBeside(wire, ownType(wire, declared), other);
    if (!widest || widthOf(typed) > widthOf(widest)) widest = typed;
  }
  const typed = widest ?? other ?? term('', 'text');
  const type = typed.cast === 'int8' ? 'int8' : typed.type;
  const codec = codecs.get(type) ?? codecOf({ type });
  codecs.set(type, codec);
  const accepted = wires.map((wire) => {
    const value = codec.accept(wire);
    if (value instanceof Invalid) throw badRequest(`The value for ${other?.label ?? 'the query'} ${value.message}.`);
    return value;
  });
  return [accepted, typed];
}

export function literalTerm(sql: SqlBuilder, [, wire, declared]: ValueNode, other: Term | undefined): Term {
  const [[value], typed] = acceptValues([wire], other, declared);
  return { ...typed, sql: sql.value(value, typed), nullable: value === null, label: 'a value' };
}
