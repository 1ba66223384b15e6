import { badRequest, TierwireError } from '../errors.js';
import type { Model } from '../model/model.js';
import { strategies, type Strategy } from '../tracking/changes/save-graph.js';
import type { Tracker } from '../tracking/state/tracker.js';
import { columnReader, type Draft, finishTree, readItems, scopeOf } from './draft.js';
import { aggregates, buildColumns, buildCondition, buildNode, refProxy } from './expression.js';
import { addInclude, buildOrdering, checkedCount, type IncludeOptions } from './include.js';
import { projectionScope } from './scope.js';
import { allOf, type Direction, type LoadTree, type QueryReply, type QueryResult, type QueryTree } from './tree.js';
import type {
  Aggregates,
  AtPath,
  Average,
  Checked,
  Head,
  Loaded,
  Member,
  Picked,
  Picker,
  Predicate,
  Projected,
  Ref,
  Shape,
  Sortable,
  Sum,
} from './types.js';

export interface SqlText {
  sql: string;
  values: unknown[];
}

/** What runs a query: the gateway for a client's context, and the database for `call.db`. */
export interface QueryHost {
  readonly strategy: Strategy;
  /** A promise only while a client without classes is still fetching the model. */
  tracker(): Tracker | Promise<Tracker>;
  query(tree: QueryTree): Promise<QueryReply>;
  load(tree: LoadTree): Promise<QueryReply>;
  stream(tree: QueryTree): AsyncIterable<QueryReply>;
  toSQL?(tree: QueryTree): SqlText;
}

export type DraftBuilder = (model: Model) => Draft;

/** Runs `buildDraft` now, and gives a buildDraft that repeats its outcome. */
function settled(buildDraft: DraftBuilder, model: Model): DraftBuilder {
  try {
    const draft = buildDraft(model);
    return () => draft;
  } catch (error) {
    return () => {
      throw error;
    };
  }
}

export type Group<T, Key> = Aggregates<T> & { readonly key: Ref<Key> };

export interface GroupedQuery<T, Key> {
  /** One item for each group. A `where` or `orderBy` after it works on these items. */
  select<S extends Shape>(shape: (group: Group<T, Key>) => S): Query<Projected<S>>;
}

/** An immutable query, which runs only when asked. `Included` names the relations that a projection keeps. */
export class Query<T, Included extends string = never> {
  readonly #host: QueryHost;
  readonly #buildDraft: DraftBuilder;

  /** @internal */
  constructor(host: QueryHost, buildDraft: DraftBuilder) {
    this.#host = host;
    this.#buildDraft = buildDraft;
    const tracker = host.tracker();
    if (tracker instanceof Promise) {
      // Whoever runs the query hears of the failure.
      tracker.catch(() => undefined);
      return;
    }
    // Built at once, so that later changes to a filter object do not reach it. A mistake rejects the run.
    this.#buildDraft = settled(buildDraft, tracker.model);
  }

  /** Several calls all have to hold. */
  where(predicate: Predicate<T>): Query<T, Included> {
    return this.#change((draft) => {
      const clause = draft.tree.groupBy ? 'having' : 'where';
      return { [clause]: allOf(draft.tree[clause], buildCondition(scopeOf(draft), predicate)) };
    });
  }

  include<P extends string>(
    path: Checked<T, P>,
    options: IncludeOptions<AtPath<T, P>>,
  ): Query<Loaded<T, P>, Included | Head<P>>;
  include<P extends string>(...paths: Array<Checked<T, P>>): Query<Loaded<T, P>, Included | Head<P>>;
  include(...args: unknown[]): unknown {
    const options = typeof args.at(-1) === 'object' ? (args.pop() as IncludeOptions<object>) : undefined;
    return this.#change(({ type, tree }) => ({
      include: (args as string[]).reduce(
        (includes, path) => addInclude(type, includes, path, options),
        tree.include ?? [],
      ),
    }));
  }

  /** A further call breaks the ties of the ones before it. The key breaks the last, so pages are stable. */
  orderBy<P extends string>(by: Sortable<T, P> | Picker<T>, direction?: Direction): Query<T, Included> {
    return this.#change((draft) => ({
      orderBy: [...(draft.tree.orderBy ?? []), buildOrdering(scopeOf(draft), by, direction)],
    }));
  }

  skip(count: number): Query<T, Included> {
    return this.#change(({ tree: { skip = 0, take } }) => ({
      skip: skip + checkedCount('skip', count),
      ...(take !== undefined && { take: Math.max(take - count, 0) }),
    }));
  }

  take(count: number): Query<T, Included> {
    return this.#change(({ tree }) => ({ take: Math.min(checkedCount('take', count), tree.take ?? count) }));
  }

  select<Name extends Member<T>>(...names: Name[]): Query<Required<Pick<T, Name | (Included & keyof T)>>>;
  select<S extends Shape>(shape: (entity: Ref<T>) => S): Query<Projected<S> & Pick<T, Included & keyof T>>;
  select(...pickers: unknown[]): unknown {
    return this.#derive((draft) => ({ ...draft, columns: buildColumns(scopeOf(draft), pickers) }));
  }

  distinct(): Query<T, Included> {
    return this.#change(() => ({ distinct: true }));
  }

  groupBy<Name extends Member<T>>(...names: Name[]): GroupedQuery<T, Pick<T, Name>>;
  groupBy<S extends Shape>(shape: (entity: Ref<T>) => S): GroupedQuery<T, Projected<S>>;
  groupBy(...pickers: unknown[]): unknown {
    const select = (shape: unknown): unknown =>
      this.#derive((draft) => {
        if (draft.tree.groupBy) throw badRequest('A query can be grouped only once.');
        const { skip, take, distinct } = draft.tree;
        if (skip !== undefined || take !== undefined || distinct)
          throw badRequest('groupBy cannot follow skip, take or distinct. Put them after its select.');
        const scope = scopeOf(draft);
        const keys = buildColumns(scope, pickers);
        const group = { ...aggregates((build) => build(scope)), key: refProxy(projectionScope(keys)) };
        const tree = { ...draft.tree, groupBy: [...keys.values()].map((node) => node.tree) };
        return { ...draft, tree, columns: buildColumns(scope, [shape], group) };
      });
    return { select };
  }

  strategy(strategy: Strategy): Query<T, Included> {
    return this.#derive((draft) => {
      if (Object.hasOwn(strategies, strategy)) return { ...draft, strategy };
      throw badRequest(`There is no strategy ${strategy}. Use ${Object.keys(strategies).join(', ')}.`);
    });
  }

  /** The result is made of fresh objects that the context neither holds nor saves. */
  noTracking(): Query<T, Included> {
    return this.#change(() => ({ untracked: true }));
  }

  async toArray(): Promise<T[]> {
    return (await this.#run())[0];
  }

  async first(): Promise<T | null> {
    return (await this.take(1).toArray())[0] ?? null;
  }

  /** Fails unless there is exactly one. */
  async single(): Promise<T> {
    const [[item, ...more], , { type }] = await this.take(2).#run();
    if (more.length) throw badRequest(`More than one ${type.name} matches.`, { entity: type.name });
    if (item === undefined) throw new TierwireError('NOT_FOUND', `No ${type.name} matches.`, { entity: type.name });
    return item;
  }

  /** The items, and how many there are without `skip` and `take`. */
  async withTotal(): Promise<{ items: T[]; total: number }> {
    const [items, { total = 0 }] = await this.#run({ total: true });
    return { items, total };
  }

  /** Keyset paging: pass the `next` of one page to get the one after it. It is null on the last. */
  async page(size: number, after: string | null = null): Promise<{ items: T[]; next: string | null }> {
    const [items, { next = null }] = await this.take(size).#run({ after });
    return { items, next };
  }

  count(): Promise<number> {
    return this.#reduce('count');
  }

  any(): Promise<boolean> {
    return this.#reduce('any');
  }

  sum<P extends Member<T> | Picker<T>>(of: P): Promise<Sum<Picked<T, P>>> {
    return this.#reduce('sum', of);
  }

  average<P extends Member<T> | Picker<T>>(of: P): Promise<Average<Picked<T, P>>> {
    return this.#reduce('avg', of);
  }

  min<P extends Member<T> | Picker<T>>(of: P): Promise<Picked<T, P> | null> {
    return this.#reduce('min', of);
  }

  max<P extends Member<T> | Picker<T>>(of: P): Promise<Picked<T, P> | null> {
    return this.#reduce('max', of);
  }

  /** Yields the items as they arrive, untracked, so that memory stays flat. */
  async *stream(): AsyncGenerator<T, void, undefined> {
    const { draft, tree, tracker } = await Query.prepare(this.noTracking());
    for await (const reply of this.#host.stream(tree)) yield* readItems(draft, reply, tracker) as T[];
  }

  /** The statement that reads the query's own rows. Only in `call.db`. */
  toSQL(): SqlText {
    const host = this.#host;
    if (!host.toSQL) throw badRequest('toSQL is available only on the server, in call.db.');
    return host.toSQL(finishTree(this.#buildDraft((host.tracker() as Tracker).model), host.strategy));
  }

  /** @internal For `live` and the React hooks, which run a query in their own way. */
  static async prepare<T>(
    query: Query<T, string>,
  ): Promise<{ draft: Draft; tree: QueryTree; tracker: Tracker; host: QueryHost }> {
    const host = query.#host;
    const tracker = await host.tracker();
    const draft = query.#buildDraft(tracker.model);
    return { draft, tree: finishTree(draft, host.strategy), tracker, host };
  }

  #derive(change: (draft: Draft) => Draft): Query<T, Included> {
    return new Query(this.#host, (model) => change(this.#buildDraft(model)));
  }

  #change(change: (draft: Draft) => Partial<QueryTree>): Query<T, Included> {
    return this.#derive((draft) => ({ ...draft, tree: { ...draft.tree, ...change(draft) } }));
  }

  async #run(extra?: Partial<QueryTree>): Promise<[T[], QueryResult, Draft]> {
    const { draft, tree, tracker, host } = await Query.prepare(this);
    return tracker.timeline.during('query', async (read) => {
      const reply = await host.query({ ...tree, ...extra });
      return [readItems(draft, reply, tracker, read) as T[], reply.result, draft];
    });
  }

  async #reduce<Result>(reduce: NonNullable<QueryTree['reduce']>, picker?: unknown): Promise<Result> {
    const { draft, tree, host } = await Query.prepare(this);
    const { include: _include, graph: _graph, ...rows } = tree;
    const node = picker === undefined ? undefined : buildNode(scopeOf(draft), picker);
    const { result } = await host.query({
      ...rows,
      reduce,
      ...(node && { select: [node.tree, ...(tree.select ?? [])] }),
    });
    return columnReader(
      reduce === 'min' || reduce === 'max' ? node : undefined,
      result,
      0,
    )(result.rows?.[0] ?? []) as Result;
  }
}
