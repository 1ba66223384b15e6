import type { Entry } from '../../../shared/tracking/entry.js';
import { detach, replaceRows, undo } from '../../../shared/tracking/lifecycle.js';
import { link } from '../../../shared/tracking/links.js';
import type { Saving } from './item.js';

/** Arranges for `entries` to be as they are now if the transaction is rolled back, so that their changes stay pending. */
export function rememberEntries({ workspace, transaction }: Saving, entries: readonly Entry[]): void {
  const states = entries.map((entry) => ({
    entry,
    values: entry.values.slice(),
    stored: entry.stored,
    removed: entry.removed,
    parents: entry.parents?.slice(),
    claim: workspace.claims.get(entry),
    saved: workspace.saved.has(entry),
  }));
  transaction.onRollback.push(() => {
    for (const { entry, values, stored, removed, claim, saved } of states) {
      entry.detached = entry.outlivedRow = false;
      entry.removed = removed;
      replaceRows(entry, values, stored);
      entry.tracker.identities.add(entry);
      if (claim) workspace.claims.set(entry, claim);
      if (!saved) workspace.saved.delete(entry);
    }
    for (const { entry, parents } of states) {
      for (const foreignKey of entry.type.foreignKeys) link(entry, foreignKey, parents?.[foreignKey.index]);
      entry.tracker.touch(entry);
    }
  });
}

/** What hooks did is taken back on a rollback, since they do it again when the save is tried again. */
export function forgetOnRollback({ transaction }: Saving, entries: readonly Entry[]): void {
  transaction.onRollback.push(() => {
    for (const entry of entries) (entry.stored ? undo : detach)(entry);
  });
}
