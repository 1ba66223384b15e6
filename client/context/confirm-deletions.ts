import { keyValues } from '../../shared/model/entity-type.js';
import { DeletedRows } from '../../shared/tracking/graph/deletions.js';
import { mergeTables } from '../../shared/tracking/merge/merge.js';
import type { Tracker } from '../../shared/tracking/state/tracker.js';
import type { CallOptions, Connection } from '../rpc/connection.js';
import { read } from '../rpc/resend.js';

/**
 * Asks for the rows that a cascade seems to have taken from under unsaved changes: a rival may have moved them away
 * first. If there is no answer, the changes stay pending, and the next save tells.
 */
export async function confirmDeletions(connection: Connection, tracker: Tracker, options: CallOptions): Promise<void> {
  const { unconfirmed, timeline, userSession } = tracker;
  // A confirmed deletion may cascade to further changes, which this loop then meets.
  for (const [{ type }] of unconfirmed) {
    const asked = [...unconfirmed].filter(([entry]) => entry.type === type);
    for (const [entry] of asked) unconfirmed.delete(entry);
    const keys = asked.flatMap(([{ stored }]) => (stored ? [keyValues(type.key, stored)] : []));
    const request = { destination: '$data', method: 'query', args: [{ entity: type.name, keys }], userSession };
    await timeline.during('query', async (begun) => {
      const reply = await read(connection, request, options).catch(() => undefined);
      if (!reply) return;
      const found = new Set(mergeTables(tracker, reply[3]?.tables ?? [], { read: begun })[0]?.entries);
      const rows = new DeletedRows(tracker);
      for (const [entry, cascade] of asked) if (entry.stored && !found.has(entry)) rows.addChild(entry, cascade);
      rows.finish();
    });
  }
}
