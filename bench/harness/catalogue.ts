export type Model = 'real' | 'plain';

/** How long a contender works when its turn comes. */
interface Turn {
  milliseconds: number;
  leastOperations: number;
}

/** A warm-up turn ends at whichever comes first. */
interface WarmUp {
  operations: number;
  mostMilliseconds: number;
}

export interface Workload {
  id: WorkloadId;
  model: Model;
  contenders: readonly string[];
  /** Its ratio to the floor: the most for a time, the least for a throughput. */
  target?: number;
  /** Set when it is measured as throughput, in requests a second. The others are measured in milliseconds. */
  requestsPerOperation?: number;
  writes?: boolean;
  turn: Turn;
  warmUp: WarmUp;
}

export const callContenders = ['floor', 'tierwire', 'capnweb', 'trpc'];
export const dataContenders = ['floor', 'tierwire', 'trpc-drizzle', 'trpc-mikroorm', 'remult'];

/** Calls in one operation of `batch`. */
export const WAVE = 100;
/** In one operation of `busy`, each client makes this many requests, of which one is a save. */
export const busy = { clients: 64, requests: 10 };

export const shortWarmUp: WarmUp = { operations: 500, mostMilliseconds: 1000 };
/**
 * V8 compiles a function after so many calls, not after so much time. Most code of a small workload runs once an
 * operation, so equal times would set a faster contender that has settled against one that has not.
 */
const byCount = (operations: number) => ({ warmUp: { operations, mostMilliseconds: 10_000 } });

const usual = { contenders: dataContenders, turn: { milliseconds: 250, leastOperations: 3 }, warmUp: shortWarmUp };
const real = { ...usual, model: 'real' } as const;
const plain = { ...usual, model: 'plain' } as const;

const definitions = {
  detail: { ...real, target: 1.6, ...byCount(1000) },
  list: { ...real, target: 1.6, ...byCount(1000) },
  edit: { ...real, target: 1.7, writes: true, ...byCount(1000) },
  mixed: { ...real, target: 1.5, writes: true, ...byCount(1000) },
  service: { ...real, writes: true, ...byCount(1000) },
  insert: { ...real, target: 2.2, writes: true },
  update: { ...real, target: 2.8, writes: true },
  remove: { ...real, target: 2.2, writes: true },
  busy: {
    ...real,
    target: 0.6,
    writes: true,
    requestsPerOperation: busy.clients * busy.requests,
    turn: { milliseconds: 500, leastOperations: 1 },
    ...byCount(1),
  },
  call: { ...plain, target: 0.8, contenders: callContenders, requestsPerOperation: 1 },
  batch: { ...plain, target: 0.5, contenders: callContenders, requestsPerOperation: WAVE },
  'plain-load': { ...plain, target: 2.2 },
  'plain-insert': { ...plain, target: 1.7, writes: true },
  'plain-update': { ...plain, target: 1.7, writes: true },
  'plain-small': { ...plain, target: 1.7, writes: true, ...byCount(1000) },
};

export type WorkloadId = keyof typeof definitions;

export const workloadIds = Object.keys(definitions) as WorkloadId[];
export const workloadOf = (id: WorkloadId): Workload => ({ id, ...definitions[id] });

/** The workloads that are also measured at ten times their size, and across a slow network. */
export const variants = {
  growth: ['list', 'insert', 'update', 'remove', 'plain-load', 'plain-insert', 'plain-update', 'plain-small'],
  latency: ['detail', 'mixed', 'plain-load', 'plain-small'],
} satisfies Record<string, WorkloadId[]>;

export const targets = {
  /** On `call`, this share of the best peer's throughput counts as level with it. */
  level: 0.95,
  loadBytes: 200_000,
  /** Gzipped. */
  bundleBytes: { decorators: 2000, calls: 12_000, entities: 35_000 },
  /** Time and memory at ten times the size. */
  growth: 12,
};
