// Every bound on what callers may take of a gateway: its name, its default and its reason.
// The bounds on one message, which clients need too, come from shared/wire/limits.ts.
import { constants } from 'node:buffer';
import { getHeapStatistics } from 'node:v8';
import { defaultLimits, type Limits } from '../../shared/wire/limits.js';
import type { ShareRule } from './fair-share.js';

const MIB = 2 ** 20;

/** The settings under `limits`. */
export interface GatewayLimits extends Limits {
  /** Bytes in one row as the database sends it, and so in any one value. A value has to fit a string. */
  rowBytes: number;
  /** Bytes in one reply or one item of a stream, which is held as values and once more encoded. */
  replyBytes: number;
  /** Estimated heap of all requests in progress. The rest of the heap is for the program and for garbage. */
  totalMemory: number;
  /** Milliseconds that a stream or a reply may go unread, since it holds a connection or memory. nginx waits as long. */
  idleTimeout: number;
}

/** What V8 counts in `heap_size_limit` for objects that have just been made, at the least. */
const YOUNG_BYTES = 48 * MIB;

/** The room for objects that last. Newer versions of Node add far more than `YOUNG_BYTES` to a size that is given. */
export function heapBytes(): number {
  const options = `${process.env.NODE_OPTIONS} ${process.execArgv.join(' ')}`;
  const given = [...options.matchAll(/--max[-_]old[-_]space[-_]size=(\d+)/g)].at(-1)?.[1];
  return Math.min(Number(given) * MIB || Number.POSITIVE_INFINITY, getHeapStatistics().heap_size_limit - YOUNG_BYTES);
}

export const LONGEST_STRING = constants.MAX_STRING_LENGTH;

export function limitsFor(heap: number): GatewayLimits {
  const part = (fraction: number, most = Number.POSITIVE_INFINITY): number =>
    Math.floor(Math.min(heap * fraction, most));
  return {
    ...defaultLimits,
    requestBytes: part(1 / 16, defaultLimits.requestBytes),
    requestMemory: part(1 / 4, defaultLimits.requestMemory),
    rowBytes: part(1 / 8, 500 * MIB),
    replyBytes: part(1 / 4, 1024 * MIB),
    totalMemory: part(0.6),
    idleTimeout: 60_000,
  };
}

/** The default of `server.maxPendingCalls`. A call that waits takes some kilobytes, however small it is. */
export const pendingCallsFor = (heap: number): number => Math.min(10_000, Math.floor(heap / 65_536));

/** How long a call waits for a connection. Past this, its client does better to try another node. */
export const CONNECTION_WAIT_MS = 10_000;
/** How long a request waits for memory. Each of those before it may be a save of several seconds. */
export const MEMORY_WAIT_MS = 30_000;
/**
 * For so long after a caller has been crowded out, others are held to half. A client's retries for memory come within
 * it. A connection can stay away for a whole statement's time, so that is how long it is kept from going.
 */
export const CONTENTION_MS = { memory: 5000, connections: 30_000 } as const;

/** The end of a stream that was cut off stays this many times `idleTimeout`, so that a late reader learns why. */
export const STREAM_END_PATIENCE = 10;

/** Estimated bytes below which memory is not counted, which spares small calls the bookkeeping. */
export const UNCOUNTED = {
  /** `server.maxPendingCalls` bounds their sum. */
  request: 4096,
  /** A whole batch of them is small too. */
  reply: 1024,
  /** Such a message is decoded before its caller is known, and dropped again if it has to wait. */
  decoding: MIB,
} as const;

/** How large requests and results share the event loop. */
export const PACE = {
  /** Estimated bytes from which work is large: it takes milliseconds, and so holds up others' calls. */
  largeBytes: 256 * 1024,
  /** Each caller's part of the time is equal, but no less than this, which leaves most calls of others unhindered. */
  leastPart: 1 / 5,
  /** A caller may be this far beyond its part, so that a large save or report now and then never waits. */
  burstMs: 500,
  /** This much is paid off within `MEMORY_WAIT_MS`. */
  mostDebtMs: 5000,
  /** The longest that one result is left unread. Its statement's time runs meanwhile. */
  longestPauseMs: 5000,
} as const;

/** A stream's batch ends at this many rows, or once it has this many bytes, so that wide rows stream too. */
export const STREAM_BATCH = { rows: 1000, bytes: MIB } as const;
/** PostgreSQL quotes whole values in its errors, so they are cut to this. */
export const LONGEST_DATABASE_MESSAGE = 32_768;

/** The most of a resource that a caller gets when nobody else wants any. */
export const LONE_SHARE = 0.9;

/** For memory and pending calls. Each caller leaves a tenth of what it finds, so there is always some for the next. */
export const leavingATenth: ShareRule = ({ held, free, amount }) =>
  held + amount <= Math.ceil((held + free) * LONE_SHARE);

/**
 * For connections, which cannot be taken back from a slow query. The last tenth is only for callers that have none.
 * A pool of two has none to spare.
 */
export const sparingNewcomers: ShareRule = ({ held, free, capacity }) =>
  !held || capacity < 3 || free > Math.ceil(capacity / 10);

/**
 * For the connections of streams, and for those of live reads. Either kind gets half of the pool, and up to four
 * fifths for callers that have none. The rest stays free for calls.
 */
export const halfUnlessFirst: ShareRule = ({ held, free, capacity }) =>
  capacity - free < Math.max(Math.ceil(capacity / 2), held ? 0 : Math.floor(capacity * 0.8));
