// zod keeps an issue for each item that fails, and a million of those would fill the heap. The schemas are made by the
// application's copy of zod, so the guard rests on what every version must do: read its input, and ask for messages.
import * as z from 'zod/v4/core';
import { HeapWatch } from './heap-watch.js';

export interface Parsed {
  readonly value: unknown;
  /** The first few. Empty when the value passes. */
  readonly issues: readonly z.$ZodIssue[];
}

const MOST_ISSUES = 5;

/**
 * `abortEarly` is only a hint: the versions that know it stop at the first item of a wrong type. zod overwrites `async`
 * in its copy, which takes a tenth of the time of adding it.
 */
const HINTS = { abortEarly: true, async: false, reportInput: false };

function contextOf(watch: HeapWatch): z.ParseContext<z.$ZodIssue> {
  const error = (): undefined => {
    watch.count(1);
  };
  return watch.active ? { ...HINTS, error } : HINTS;
}

interface Parser {
  safeParse(value: unknown, context: z.ParseContext<z.$ZodIssue>): z.util.SafeParseResult<unknown>;
  safeParseAsync(value: unknown, context: z.ParseContext<z.$ZodIssue>): Promise<z.util.SafeParseResult<unknown>>;
}

/** A schema's own methods follow the `z.config` of its copy. Those of zod/mini, which lacks `meta`, have no messages. */
const parserOf = (schema: z.$ZodType): Parser =>
  'meta' in schema
    ? (schema as unknown as Parser)
    : {
        safeParse: (value, context) => z.safeParse(schema, value, context),
        safeParseAsync: (value, context) => z.safeParseAsync(schema, value, context),
      };

const parsedOf = (result: z.util.SafeParseResult<unknown>): Parsed => ({
  value: result.data,
  issues: result.error?.issues.slice(0, MOST_ISSUES) ?? [],
});

/** By its name, since each copy of zod has a class of its own. */
export const needsParseLater = (error: unknown): boolean =>
  error instanceof Error && error.constructor.name === z.$ZodAsyncError.name;

/** Throws for a schema that `needsParseLater`. */
export function parseNow(schema: z.$ZodType, value: unknown, mostBytes: number): Parsed {
  const watch = new HeapWatch(value, mostBytes);
  try {
    return parsedOf(parserOf(schema).safeParse(value, contextOf(watch)));
  } finally {
    watch.end();
  }
}

export async function parseLater(schema: z.$ZodType, value: unknown, mostBytes: number): Promise<Parsed> {
  const watch = new HeapWatch(value, mostBytes);
  try {
    return parsedOf(await parserOf(schema).safeParseAsync(value, contextOf(watch)));
  } finally {
    watch.end();
  }
}
