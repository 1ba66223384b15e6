// The SQL of the query language's functions. Each follows JavaScript where SQL differs.
import { badRequest } from '../../shared/errors.js';
import { expectKind, isFloat, kindOf, type Term, term } from './term.js';

interface QueryFunction {
  operands: readonly [least: number, most: number];
  /** A value among the later operands takes its type from the first. */
  alike?: boolean;
  compile(operands: [Term, ...Term[]], name: string): Term;
}

export const asText = (name: string, operand: Term): string => `${expectKind(name, operand, 'text').sql}::text`;

const asCount = (name: string, operand: Term): string => `${expectKind(name, operand, 'number').sql}::int4`;

/** Widens a number to `type`. A float goes through its text, so that it keeps just the digits that a client sees. */
export function widened(operand: Term, type: string): string {
  const cast = type === 'int4' ? 'int8' : type;
  return isFloat(operand) && operand.type !== cast ? `${operand.sql}::text::${cast}` : `${operand.sql}::${cast}`;
}

function numberType(name: string, operands: Term[]): string {
  const types = operands.map((operand) => expectKind(name, operand, 'number').type);
  if (types.includes('numeric')) return 'numeric';
  if (operands.some(isFloat)) return 'float8';
  return types.includes('int8') ? 'int8' : 'int4';
}

function arithmetic(
  build: (a: string, b: string, type: string) => string,
  resultOf = (type: string) => type,
): QueryFunction {
  return {
    operands: [2, 2],
    alike: true,
    compile(operands, name) {
      const type = resultOf(numberType(name, operands));
      const [a = '', b = ''] = operands.map((operand) => widened(operand, type));
      return term(`(${build(a, b, type)})`, type);
    },
  };
}

function rounding(sqlName: string, most = 1): QueryFunction {
  return {
    operands: [1, most],
    compile([operand, digits], name) {
      const type = numberType(name, [operand]);
      const sql = `${sqlName}(${widened(operand, 'numeric')}${digits ? `, ${asCount(name, digits)}` : ''})`;
      return term(`${sql}::${type === 'int4' ? 'int8' : type}`, type);
    },
  };
}

function textual(count: number, type: string, build: (...operands: string[]) => string): QueryFunction {
  return {
    operands: [count, count],
    compile: (operands, name) => term(build(...operands.map((operand) => asText(name, operand))), type),
  };
}

const inUtc = (operand: Term): string =>
  operand.type === 'timestamptz' ? `(${operand.sql} at time zone 'UTC')` : operand.sql;

function datePart(part: string, ofClock = false): QueryFunction {
  return {
    operands: [1, 1],
    compile([operand], name) {
      if (expectKind(name, operand, 'time').type === (ofClock ? 'date' : 'time')) {
        throw badRequest(`${operand.label} is a ${operand.type}, which has no ${name}.`);
      }
      // The year of an infinite date is infinite, which no integer can hold.
      return term(
        `nullif(nullif(floor(extract(${part} from ${inUtc(operand)})), 'Infinity'), '-Infinity')::int8`,
        'int4',
      );
    },
  };
}

const truncation = (type: string): QueryFunction => ({
  operands: [1, 1],
  compile: ([operand], name) => term(`${inUtc(expectKind(name, operand, 'time'))}::${type}`, type),
});

export const functions: ReadonlyMap<string, QueryFunction> = new Map(
  Object.entries<QueryFunction>({
    add: arithmetic((a, b) => `${a} + ${b}`),
    sub: arithmetic((a, b) => `${a} - ${b}`),
    mul: arithmetic((a, b) => `${a} * ${b}`),
    div: arithmetic(
      (a, b) => `${a} / nullif(${b}, 0)`,
      (type) => (type === 'int4' ? 'float8' : type),
    ),
    /** Drops the remainder when both operands are whole, as OData's `div` does. */
    quotient: arithmetic((a, b) => `${a} / nullif(${b}, 0)`),
    mod: arithmetic((a, b, type) =>
      type === 'float8' ? `(${a}::text::numeric % nullif(${b}::text::numeric, 0))::float8` : `${a} % nullif(${b}, 0)`,
    ),
    round: rounding('round', 2),
    floor: rounding('floor'),
    ceiling: rounding('ceil'),
    abs: rounding('abs'),
    toLowerCase: textual(1, 'text', (text) => `lower(${text})`),
    toUpperCase: textual(1, 'text', (text) => `upper(${text})`),
    trim: textual(1, 'text', (text) => String.raw`btrim(${text}, E' \t\n\r\f\013')`),
    indexOf: textual(2, 'int4', (text, part) => `(strpos(${text}, ${part}) - 1)`),
    replace: textual(3, 'text', (text, part, replacement) => `replace(${text}, ${part}, ${replacement})`),
    length: {
      operands: [1, 1],
      compile: ([operand], name) =>
        term(kindOf(operand) === 'array' ? `cardinality(${operand.sql})` : `length(${asText(name, operand)})`, 'int4'),
    },
    concat: {
      operands: [2, 100],
      compile: (operands, name) => term(`(${operands.map((operand) => asText(name, operand)).join(' || ')})`, 'text'),
    },
    substring: {
      operands: [2, 3],
      compile([text, ...bounds], name) {
        const [start, end] = bounds.map((bound) => `greatest(${asCount(name, bound)}, 0)`);
        const range = end ? `least(${start}, ${end}) + 1, abs(${end} - ${start})` : `${start} + 1`;
        return term(`substr(${asText(name, text)}, ${range})`, 'text');
      },
    },
    coalesce: {
      operands: [2, 2],
      alike: true,
      compile(operands, name) {
        const [first] = operands;
        if (kindOf(first) !== 'number')
          return { ...first, sql: `coalesce(${operands.map((operand) => operand.sql).join(', ')})` };
        const type = numberType(name, operands);
        return term(`coalesce(${operands.map((operand) => widened(operand, type)).join(', ')})`, type);
      },
    },
    year: datePart('year'),
    month: datePart('month'),
    day: datePart('day'),
    weekday: datePart('dow'),
    hour: datePart('hour', true),
    minute: datePart('minute', true),
    second: datePart('second', true),
    /** An instant as a `Date` holds it. */
    toMilliseconds: {
      operands: [1, 1],
      compile: ([operand], name) => ({
        ...operand,
        sql: `date_trunc('milliseconds', ${expectKind(name, operand, 'time').sql})`,
      }),
    },
    date: truncation('date'),
    time: truncation('time'),
  }),
);

export const AGGREGATES: ReadonlySet<string> = new Set(['sum', 'avg', 'min', 'max']);

export function aggregateTerm(name: string, operand: Term): Term {
  if (name === 'min' || name === 'max') {
    if (operand.custom) {
      const { sql } = operand;
      return {
        ...operand,
        sql: `(array_agg(${sql} order by ${sql} ${name === 'min' ? 'asc' : 'desc'} nulls last))[1]`,
      };
    }
    if (operand.type === 'bool')
      return { ...operand, sql: `bool_${name === 'min' ? 'and' : 'or'}(${operand.sql})`, nullable: true };
    const sql = operand.type === 'uuid' ? `${name}(${operand.sql}::text collate "C")::uuid` : `${name}(${operand.sql})`;
    return { ...operand, sql, nullable: true };
  }
  const type = numberType(name, [operand]);
  // Summed as decimals, so that the order of the rows cannot change the answer.
  const sql = `${name}(${isFloat(operand) ? `${operand.sql}::text::numeric` : operand.sql})`;
  if (name === 'sum') return term(`coalesce(${sql}, 0)${type === 'float8' ? '::float8' : ''}`, type, 'a sum', false);
  return type === 'int4' || type === 'float8' ? term(`${sql}::float8`, 'float8') : term(sql, 'numeric');
}
