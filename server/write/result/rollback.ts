import { undo } from '../../../shared/tracking/changes/undo.js';
import { link } from '../../../shared/tracking/graph/links.js';
import { detach } from '../../../shared/tracking/graph/removal.js';
import { replaceRows } from '../../../shared/tracking/graph/values.js';
import type { Entry } from '../../../shared/tracking/state/entry.js';
import { checkpoint, revert } from '../../../shared/tracking/state/transitions.js';
import type { Transaction } from '../../postgres/session/transaction.js';

/** Arranges for `entries` to be as they are now if the transaction is rolled back, so that their changes stay pending. */
export function restoreOnRollback(transaction: Transaction, entries: readonly Entry[]): void {
  const states = entries.map(checkpoint);
  transaction.onRollback.push(() => {
    for (const state of states) {
      replaceRows(state.entry, state.values, state.stored);
      revert(state.entry, state);
    }
    for (const { entry, parents } of states) {
      for (const foreignKey of entry.type.foreignKeys) link(entry, foreignKey, parents?.[foreignKey.index]);
      entry.tracker.touch(entry);
    }
  });
}

/** What hooks did is taken back on a rollback, since they do it again when the save is tried again. */
export function discardOnRollback(transaction: Transaction, entries: readonly Entry[]): void {
  transaction.onRollback.push(() => {
    for (const entry of entries) (entry.stored ? undo : detach)(entry);
  });
  restoreOnRollback(transaction, entries);
}
