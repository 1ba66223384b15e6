import { loadMembers } from '../../../shared/query/load.js';
import { remove } from '../../../shared/tracking/graph/removal.js';
import { unrestricted } from '../../access/access.js';
import { groupBy } from '../../group-by.js';
import { readerHost } from '../../read/reader-host.js';
import type { TrackedRow } from '../batch.js';
import type { Save } from '../save.js';

/** Removes the owned children and the links of removed entities, where the database would not delete them by itself. */
export async function removeDependents({ workspace, transaction }: Save, rows: readonly TrackedRow[]): Promise<void> {
  const removed = rows.filter(({ entry }) => entry.removed);
  for (const [type, ofType] of groupBy(removed, ({ entry }) => entry.type)) {
    const { dependents } = workspace.data.needs(type);
    for (const [restricted, own] of dependents.length ? groupBy(ofType, (row) => !!row.restricted) : []) {
      const access = restricted ? workspace.access : unrestricted;
      const entries = own.map(({ entry }) => entry);
      const names = dependents.filter((relation) => access.canRead(relation)).map(({ name }) => name);
      await workspace.session.within(transaction, () => loadMembers(readerHost(workspace, access), entries, names));
      for (const entry of entries) remove(entry);
    }
  }
}
