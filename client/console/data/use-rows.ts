import { useEffect, useState } from 'react';
import type { EntityDescription } from '../../../shared/model/description.js';
import type { AnyEntity } from '../../../shared/query/types.js';
import type { Context } from '../../context/context.js';
import { live } from '../../live/live.js';
import { boot } from '../gateway.js';
import { useSession } from '../session.js';
import { queryOf, type View } from './view.js';

export interface Rows {
  items?: AnyEntity[];
  total: number;
  /** How many rows come before `items`. */
  skipped: number;
  loading: boolean;
  live: boolean;
  error?: unknown;
}

/** Watching a larger page would have the gateway read it all again at every write. */
const LARGEST_LIVE_PAGE = 2000;

/** A query leaves out rows that await deletion. Dropping them from the grid would move the others under the cursor. */
function keepingDeleted(context: Context, former: AnyEntity[] = [], fresh: AnyEntity[]): AnyEntity[] {
  const items = [...fresh];
  for (const [at, row] of former.entries())
    if (context.entry(row).state === 'deleted' && !items.includes(row)) items.splice(at, 0, row);
  return items;
}

/** One page of rows. A plain query brings it; a live one then keeps it current, where that is possible. */
export function useRows(entity: EntityDescription, view: View, round: number): Rows {
  const session = useSession();
  const [rows, setRows] = useState<Rows>({ total: 0, skipped: 0, loading: true, live: false });
  useEffect(() => {
    let current = true;
    let end: (() => void) | undefined;
    const update = (change: Partial<Rows>): void => {
      if (current) setRows((former) => ({ ...former, ...change }));
    };
    const load = async (): Promise<void> => {
      const all = queryOf(session, entity, view);
      const skipped = (view.page - 1) * view.size;
      const page = all.skip(skipped).take(view.size);
      update({ ...(await page.withTotal()), skipped, loading: false, error: undefined });
      // `live` takes the client's own socket, or else the default one.
      const canWatch = session.overview.channels.some(
        ({ type, path }) => type === 'websocket' && (path === '/socket' || path === boot.channel.path),
      );
      if (!current || !canWatch || !entity.key.length || view.size > LARGEST_LIVE_PAGE) return;
      let first = true;
      const listener = (items: AnyEntity[]): void => {
        if (current)
          setRows((former) => ({ ...former, items: keepingDeleted(session.context, former.items, items), live: true }));
        if (!first)
          all.count().then(
            (total) => update({ total }),
            () => {},
          );
        first = false;
      };
      try {
        end = live(page, listener, { onError: () => update({ live: false }) });
      } catch {
        update({ live: false });
      }
    };
    update({ loading: true, live: false });
    load().catch((error: unknown) => update({ error, items: undefined, total: 0, loading: false }));
    return () => {
      current = false;
      end?.();
    };
  }, [session, entity, JSON.stringify(view), round]);
  return rows;
}
