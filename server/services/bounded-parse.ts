import { getHeapStatistics } from 'node:v8';
import * as z from 'zod/v4/core';
import { TierwireError } from '../../shared/errors.js';

export interface Parsed {
  readonly value: unknown;
  /** The first few. Empty when the value passes. */
  readonly issues: readonly z.$ZodIssue[];
}

const MOST_ISSUES = 5;
const CHECKS_PER_LOOK = 4096;
/** Garbage in V8's young generation, which counts as used until it is collected. */
const YOUNG_BYTES = 32 * 2 ** 20;

/**
 * zod stops at the first item of a wrong type, but keeps an issue for each one that fails a check, and a million
 * of those would fill the heap. It reads `skipChecks` for every checked value, which is the chance to stop it.
 */
class WatchfulContext implements z.ParseContextInternal {
  readonly abortEarly = true;
  private checks = 0;
  private least = Number.POSITIVE_INFINITY;

  constructor(
    readonly async: boolean,
    private readonly mostBytes: number,
  ) {}

  get skipChecks(): boolean {
    if (++this.checks % CHECKS_PER_LOOK) return false;
    const used = getHeapStatistics().used_heap_size;
    this.least = Math.min(this.least, used);
    if (used - this.least <= this.mostBytes + YOUNG_BYTES) return false;
    const message = `An argument has too many wrong items, or takes over ${this.mostBytes} bytes to check (limits.requestMemory).`;
    throw new TierwireError('LIMIT_EXCEEDED', message);
  }
}

function parsedOf({ value, issues }: z.ParsePayload, context: WatchfulContext): Parsed {
  return {
    value,
    issues: issues.slice(0, MOST_ISSUES).map((issue) => z.util.finalizeIssue(issue, context, z.config())),
  };
}

/** Throws `$ZodAsyncError` for a schema that needs `parseLater`. */
export function parseNow(schema: z.$ZodType, value: unknown, mostBytes: number): Parsed {
  const context = new WatchfulContext(false, mostBytes);
  const result = schema._zod.run({ value, issues: [] }, context);
  if (result instanceof Promise) throw new z.$ZodAsyncError();
  return parsedOf(result, context);
}

export async function parseLater(schema: z.$ZodType, value: unknown, mostBytes: number): Promise<Parsed> {
  const context = new WatchfulContext(true, mostBytes);
  return parsedOf(await schema._zod.run({ value, issues: [] }, context), context);
}
