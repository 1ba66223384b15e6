// The one table of operators. What each does in SQL is the column in server/read/operator-sql.ts, which is kept apart
// so that browsers do not load it. Such a column is keyed by `Operator`, so a missing row does not compile.

/** What an operand has to give. `date` and `time` both take any date or time; a JSON value can only be a `date`. */
export type ValueType = 'condition' | 'number' | 'text' | 'date' | 'time' | 'textOrArray' | 'any';

/** Besides expressions: a list of wire values, the path of a relation, and an aggregate over its rows. */
export type OperandType = ValueType | 'list' | 'relation' | 'aggregate';

export interface Signature<Type extends OperandType = OperandType> {
  readonly takes: readonly Type[];
  /** How many operands are required, if not all of `takes`. */
  readonly least?: number;
  /** The last of `takes` repeats, up to this many operands. */
  readonly most?: number;
  /** It gives one value for many rows. */
  readonly aggregate?: boolean;
}

const junction = { takes: ['condition'], least: 0, most: Number.POSITIVE_INFINITY } as const;
const quantifier = { takes: ['relation', 'condition'] } as const;
const twoValues = { takes: ['any', 'any'] } as const;
const twoTexts = { takes: ['text', 'text'] } as const;
const twoNumbers = { takes: ['number', 'number'] } as const;
const number = { takes: ['number'] } as const;
const text = { takes: ['text'] } as const;
const date = { takes: ['date'] } as const;
const time = { takes: ['time'] } as const;

export const operators = {
  and: junction,
  or: junction,
  not: { takes: ['condition'] },

  eq: twoValues,
  ne: twoValues,
  gt: twoValues,
  gte: twoValues,
  lt: twoValues,
  lte: twoValues,
  in: { takes: ['any', 'list'] },
  has: twoValues,
  contains: twoTexts,
  startsWith: twoTexts,
  endsWith: twoTexts,

  some: quantifier,
  every: quantifier,
  none: quantifier,
  over: { takes: ['relation', 'aggregate'] },

  count: { takes: ['condition'], least: 0, aggregate: true },
  sum: { takes: ['number'], aggregate: true },
  avg: { takes: ['number'], aggregate: true },
  min: { takes: ['any'], aggregate: true },
  max: { takes: ['any'], aggregate: true },

  add: twoNumbers,
  sub: twoNumbers,
  mul: twoNumbers,
  div: twoNumbers,
  /** Drops the remainder when both operands are whole, as OData's `div` does. */
  quotient: twoNumbers,
  mod: twoNumbers,
  round: { takes: ['number', 'number'], least: 1 },
  floor: number,
  ceiling: number,
  abs: number,

  toLowerCase: text,
  toUpperCase: text,
  trim: text,
  indexOf: twoTexts,
  replace: { takes: ['text', 'text', 'text'] },
  length: { takes: ['textOrArray'] },
  concat: { takes: ['text', 'text'], most: 100 },
  substring: { takes: ['text', 'number', 'number'], least: 2 },
  coalesce: twoValues,

  now: { takes: [] },
  year: date,
  month: date,
  day: date,
  weekday: date,
  date,
  hour: time,
  minute: time,
  second: time,
  time,
  /** An instant as a `Date` holds it. */
  toMilliseconds: time,
} as const satisfies Record<string, Signature>;

type Operators = typeof operators;

export type Operator = keyof Operators;

/** The operators whose row has the form `Row`. */
export type OperatorWith<Row> = { [Name in Operator]: Operators[Name] extends Row ? Name : never }[Operator];

/** The operators whose operands are all expressions. */
export type CallOperator = OperatorWith<Signature<ValueType>>;

export type VariadicOperator = OperatorWith<{ most: number }>;

/** The operators that can have `Count` operands, each an expression. */
export type OperatorOfArity<Count extends number> = Exclude<
  CallOperator & OperatorWith<{ takes: { length: Count } } | { least: Count }>,
  VariadicOperator
>;

export type AggregateOperator = OperatorWith<{ aggregate: true }>;

export const isOperator = (name: string): name is Operator => Object.hasOwn(operators, name);

/** The type of the operand at `position`. */
export const operandType = <Type extends OperandType>({ takes }: Signature<Type>, position: number): Type | 'any' =>
  takes[Math.min(position, takes.length - 1)] ?? 'any';
