import type { Entry } from '../../../shared/tracking/entry.js';
import { detach, replaceRows, undo } from '../../../shared/tracking/lifecycle.js';
import { link } from '../../../shared/tracking/links.js';
import type { Transaction } from '../../postgres/session/transaction.js';

/** Arranges for `entries` to be as they are now if the transaction is rolled back, so that their changes stay pending. */
export function restoreOnRollback(transaction: Transaction, entries: readonly Entry[]): void {
  const states = entries.map((entry) => ({
    entry,
    values: entry.values.slice(),
    stored: entry.stored,
    removed: entry.removed,
    parents: entry.parents?.slice(),
    savedAt: entry.savedAt,
  }));
  transaction.onRollback.push(() => {
    for (const { entry, values, stored, removed, savedAt } of states) {
      entry.detached = entry.outlivedRow = false;
      entry.removed = removed;
      entry.savedAt = savedAt;
      replaceRows(entry, values, stored);
      entry.tracker.identities.add(entry);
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
