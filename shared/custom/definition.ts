import { describeValue } from '../describe-value.js';
import { text } from '../model/scalars.js';
import { canonicalDate } from '../model/time-text.js';

export type CustomValue = string | number | boolean | null;

/** An entity's custom fields by name. One that is defined and has no value is null. */
export type CustomValues = Record<string, CustomValue>;

export type CustomType = 'text' | 'number' | 'boolean' | 'date' | 'choice';

/** What the entity of the definitions has, besides its key and its owner. */
export interface CustomDefinition {
  name: string;
  type: CustomType;
  /** The values of a `choice`. */
  choices?: readonly string[] | null;
}

/** What is wrong with `value` for a field of this definition, if anything. */
export function customProblem({ type, choices }: CustomDefinition, value: unknown): string | undefined {
  const tests: Record<CustomType, [passes: boolean, expected: string]> = {
    text: [text.accept(value) !== undefined, text.expected],
    number: [Number.isFinite(value), 'a number'],
    boolean: [typeof value === 'boolean', 'true or false'],
    date: [
      typeof value === 'string' && /^\d{4}-..-..$/.test(value) && !!canonicalDate(value),
      'a date such as "1975-05-11"',
    ],
    choice: [
      !!choices?.includes(value as string),
      `one of ${choices?.join(', ') || 'its choices, of which it has none'}`,
    ],
  };
  if (value === null) return undefined;
  if (!Object.hasOwn(tests, type)) return `is defined with the unknown type ${type}`;
  return tests[type][0] ? undefined : `must be ${tests[type][1]}, but is ${describeValue(value)}`;
}

export const notDefined = (names: readonly string[]): string =>
  `is not defined. ${names.length ? `The custom fields are ${names.join(', ')}` : 'There are no custom fields'}`;
