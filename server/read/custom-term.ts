// A custom value is jsonb until a query uses it: then it counts as the type that is asked of it, or as null.
import { kindOf, type Term, term } from './term.js';

type Wanted = 'number' | 'text' | 'bool' | 'time';

const narrowings: Record<Wanted, [filter: string, type: string]> = {
  number: ['@.type() == "number"', 'float8'],
  text: ['@.type() == "string"', 'text'],
  bool: ['@.type() == "boolean"', 'bool'],
  time: ['@ like_regex "^[0-9]{4}-[0-9]{2}-[0-9]{2}$"', 'date'],
};

export function narrowed(operand: Term, wanted: Wanted): Term {
  if (!operand.custom) return operand;
  const [filter, type] = narrowings[wanted];
  return term(
    `(jsonb_path_query_first(${operand.sql}, 'strict $ ? (${filter})') #>> '{}')::${type}`,
    type,
    operand.label,
  );
}

export const wantedBy = (wire: unknown): Wanted =>
  typeof wire === 'boolean' ? 'bool' : typeof wire === 'number' || typeof wire === 'bigint' ? 'number' : 'text';

/** Two custom values are compared as they are. */
export function narrowedBeside(operand: Term, other: Term): Term {
  const kind = kindOf(other);
  return kind === 'other' || kind === 'array' ? operand : narrowed(operand, kind);
}

const NUMERIC = /^(add|sub|mul|div|quotient|mod|round|floor|ceiling|abs|sum|avg)$/;
const CALENDAR = /^(year|month|day|weekday|date)$/;

/** The operand at `position` as the function `name` wants it. `coalesce` takes the type of its other operand. */
export function fittedTo(name: string, operand: Term, position = 0): Term {
  if (!operand.custom || name === 'coalesce' || name === 'min' || name === 'max') return operand;
  const isNumber = NUMERIC.test(name) || (name === 'substring' && position > 0);
  return narrowed(operand, isNumber ? 'number' : CALENDAR.test(name) ? 'time' : 'text');
}
