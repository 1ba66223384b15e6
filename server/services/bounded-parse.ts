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
    return parsedOf(z.safeParse(schema, value, contextOf(watch)));
  } finally {
    watch.end();
  }
}

export async function parseLater(schema: z.$ZodType, value: unknown, mostBytes: number): Promise<Parsed> {
  const watch = new HeapWatch(value, mostBytes);
  try {
    return parsedOf(await z.safeParseAsync(schema, value, contextOf(watch)));
  } finally {
    watch.end();
  }
}
