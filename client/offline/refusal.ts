import type { TierwireError } from '../../shared/errors.js';

/** A save that has failed for good, and whose changes are still pending. */
export interface Refusal {
  /** Why it failed, with any `conflicts` to resolve. */
  readonly error: TierwireError;
  /** The entities whose changes it holds. */
  readonly entities: object[];
  /** Saves these entities as they are now, with the refused saves that they depend on. */
  retry(): Promise<void>;
  /** Undoes its changes. Other edits of the same entities stay. */
  discard(): void;
}
