import type { Account } from '../contenders/contract.js';
import type { WorkloadId } from './catalogue.js';

/** A workload's work, which is the same for every contender. */
export interface Operation {
  /** Untimed groundwork, which must come before each `run` and `check`. */
  setUp?(): Promise<void>;
  /** The timed work. */
  run(): Promise<unknown>;
  /** Does the work once more, and fails unless its outcome and its refusals agree with the database. */
  check(): Promise<void>;
}

/** Does the untimed groundwork of a whole turn. `scale` multiplies the workload's size. */
export type Prepare = (workload: WorkloadId, scale: number) => Promise<Operation>;

export interface Connection {
  url: string;
  account: Account;
  /** For checks and groundwork, which go around the contender. */
  databaseUrl: string;
}
