import type { TierwireError } from '../../shared/errors.js';
import { Query } from '../../shared/query/query.js';
import { entryOf } from '../../shared/tracking/state/entry.js';
import type { Tracker } from '../../shared/tracking/state/tracker.js';
import { toJsonSafe } from '../portable/json-safe.js';

export interface QueryState<T> {
  /** Undefined until the first result. It stays while the next loads, and loses the entities that are removed. */
  readonly data: T[] | undefined;
  readonly error: TierwireError | undefined;
  readonly loading: boolean;
  reload(this: void): void;
}

/** Starts a query, and returns what ends it. */
export type Runner = <T>(
  query: Query<T, string>,
  deliver: (items: T[]) => void,
  fail: (error: TierwireError) => void,
) => (() => void) | void;

function isShown(item: unknown): boolean {
  return !entryOf(item as object)?.removed;
}

/** Follows the query that a component builds anew at each render, and runs it only when it asks something else. */
export class QueryWatcher<T> {
  private state: QueryState<T>;
  private query: Query<T, string> | undefined;
  private running: { key: string; tracker: Tracker; stop(): void } | undefined;
  private items: T[] | undefined;
  private notify: (() => void) | undefined;
  private turn = 0;

  constructor(
    private readonly run: Runner,
    loading: boolean,
  ) {
    this.state = { data: undefined, error: undefined, loading, reload: this.reload };
  }

  readonly read = (): QueryState<T> => this.state;

  readonly subscribe = (notify: () => void): (() => void) => {
    this.notify = notify;
    return () => {
      this.notify = undefined;
      this.turn++;
      this.stop();
    };
  };

  readonly reload = (): void => {
    this.stop();
    void this.follow(this.query);
  };

  async follow(query: Query<T, string> | undefined): Promise<void> {
    this.query = query;
    const turn = ++this.turn;
    if (!query) return this.reset();
    try {
      // Of the two effects that StrictMode runs, only the second gets past this.
      const { tree, draft, tracker } = await Query.prepare(query);
      if (turn !== this.turn || !this.notify) return;
      const key = JSON.stringify(toJsonSafe([tree, [...(draft.columns?.keys() ?? [])]]));
      if (this.running?.key !== key || this.running.tracker !== tracker) this.start(query, key, tracker);
    } catch (caught) {
      const error = caught as TierwireError;
      // Each render builds the same mistake again, and reporting it again would render without end.
      if (turn === this.turn && error.message !== this.state.error?.message) this.reset(error);
    }
  }

  private start(query: Query<T, string>, key: string, tracker: Tracker): void {
    if (this.running && this.running.tracker !== tracker) this.items = undefined;
    this.stop();
    let active = true;
    const unsubscribe = tracker.notifier.subscribe(() => {
      if (!tracker.closed) return this.update({});
      // What one user loaded is not shown to the next.
      this.reset();
      this.reload();
    });
    const deliver = (items: T[]): void => {
      if (!active || tracker.closed) return;
      this.items = items;
      this.update({ loading: false, error: undefined });
    };
    this.update({ loading: true, error: undefined });
    let end: ReturnType<Runner>;
    const stop = (): void => {
      active = false;
      unsubscribe();
      end?.();
    };
    this.running = { key, tracker, stop };
    const fail = (error: TierwireError): void => {
      if (active) this.update({ loading: false, error });
    };
    try {
      end = this.run(query, deliver, fail);
    } catch (error) {
      fail(error as TierwireError);
    }
  }

  private stop(): void {
    this.running?.stop();
    this.running = undefined;
  }

  private reset(error?: TierwireError): void {
    this.stop();
    this.items = undefined;
    this.update({ loading: false, error });
  }

  private update(change: Partial<QueryState<T>>): void {
    const former = this.state;
    const shown = this.items?.filter(isShown);
    const same = shown?.length === former.data?.length && shown?.every((item, at) => item === former.data?.[at]);
    const next = { ...former, ...change, data: same ? former.data : shown };
    if (next.data === former.data && next.error === former.error && next.loading === former.loading) return;
    this.state = next;
    this.notify?.();
  }
}
