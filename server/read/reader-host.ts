import type { QueryHost } from '../../shared/query/query.js';
import type { QueryReply } from '../../shared/query/tree.js';
import type { Tracker } from '../../shared/tracking/state/tracker.js';
import type { Access } from '../access/access.js';
import { HeapCost } from '../limits/heap-cost.js';
import type { Tables } from '../mapping/tables.js';
import type { Session } from '../postgres/session/session.js';
import { type Read, Reader } from './reader.js';

/** Runs the shared query builder's trees straight on the database. `onRead` sees each read that will be tracked. */
export function readerHost(
  { data, session, tracker }: { data: { tables: Tables }; session: Session; tracker: Tracker },
  access: Access,
  onRead?: (read: Read) => void,
): QueryHost {
  const reader = new Reader(data.tables, session, access);
  const reply = (read: Read, tracked: boolean): QueryReply => {
    session.memory.take(read.rows.size * HeapCost.entity);
    if (tracked) onRead?.(read);
    return { result: read.result, tables: read.rows.toWire() };
  };
  return {
    strategy: 'hungry',
    tracker: () => tracker,
    query: async (tree) => reply(await reader.query(tree), !tree.untracked),
    load: async (tree) => reply(await reader.load(tree), true),
    async *stream(tree) {
      for await (const read of reader.stream(tree)) {
        yield reply(read, false);
        session.memory.give(read.rows.size * HeapCost.entity);
      }
    },
    toSQL(tree) {
      const { text, values = [] } = reader.compile(tree).statement;
      return { sql: text, values };
    },
  };
}
