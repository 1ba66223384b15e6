import type { Access } from '../access/access.js';
import type { Transaction } from '../postgres/session/transaction.js';
import type { MovedRows } from './validate/moved-rows.js';
import type { Workspace } from './workspace/workspace.js';

/** What the stages of one save share. */
export interface Save {
  readonly workspace: Workspace;
  readonly transaction: Transaction;
  /** The rules of the code that saves. */
  readonly access: Access;
  /** Whoever saves knows the values that a version vouches for, so only what changed has to be read back. */
  readonly delta: boolean;
  /** The moves that service code has made and is not saving. */
  readonly moved?: readonly MovedRows[];
}
