import type { Knex } from 'knex';
import type { QueryHost } from '../../../shared/query/query.js';
import {
  entriesToSave,
  movesLeftBehind,
  strategies,
  type Strategy,
  walkGraph,
} from '../../../shared/tracking/changes/save-graph.js';
import { adopt } from '../../../shared/tracking/entities/adopt.js';
import type { Entry } from '../../../shared/tracking/state/entry.js';
import type { Tracker } from '../../../shared/tracking/state/tracker.js';
import { UnitOfWork } from '../../../shared/unit-of-work.js';
import { type Access, unrestricted } from '../../access/access.js';
import { withRetries } from '../../postgres/session/session.js';
import { readerHost } from '../../read/reader-host.js';
import { explainCommonError, explainDatabaseError } from '../../write/database-errors.js';
import { saveEntries } from '../../write/pipeline.js';
import type { Workspace } from '../../write/workspace/workspace.js';
import { SqlQuery } from './raw-sql.js';
import { knexFor } from './session-knex.js';

/** `call.db`: the queries and the tracking of a client's context, run straight on the database under the caller's rules. */
export class Database extends UnitOfWork {
  /** @internal */
  protected readonly host: QueryHost;
  readonly #workspace: Workspace;
  readonly #access: Access;
  #knex: Knex | undefined;

  /** @internal */
  constructor(workspace: Workspace, access: Access) {
    super();
    this.#workspace = workspace;
    this.#access = access;
    this.host = readerHost(workspace, access, ({ rows }) => workspace.relations.addRead(rows));
  }

  /** @internal */
  protected get tracker(): Tracker {
    return this.#workspace.tracker;
  }

  /** The same entities and transaction, outside the entity rules. What a client changed still faces its own rules. */
  unrestricted(): Database {
    return new Database(this.#workspace, unrestricted);
  }

  /** Saves an entity with its graph, several of them, or with no argument all changes, in one transaction. */
  async save(entities?: object | readonly object[], options: { strategy?: Strategy } = {}): Promise<void> {
    const workspace = this.#workspace;
    const roots = entities === undefined ? undefined : [entities].flat().map((entity) => adopt(this.tracker, entity));
    const attempt = (): Promise<void> =>
      this.#explained(explainDatabaseError, () =>
        workspace.session.transaction((transaction) => {
          const changes = { pending: workspace.saves.pending(roots) };
          const entries = this.#toSave(changes, roots, options.strategy ?? 'hungry');
          const moved = roots && [...movesLeftBehind(changes, entries)];
          return saveEntries({ workspace, transaction, access: this.#access, delta: false, moved }, entries);
        }),
      );
    if (!workspace.saves.pending(roots).size && !workspace.request.size) return;
    // Inside a larger transaction, only that one can start over.
    await (workspace.session.current ? attempt() : withRetries(attempt));
  }

  /** Commits what `work` does when it returns, and rolls it back when it throws. It nests as a savepoint. */
  transaction<T>(work: (db: Database) => T | Promise<T>): Promise<T> {
    const { session } = this.#workspace;
    // The application's own SQL keeps PostgreSQL's other errors, which its code may be looking for.
    return this.#explained(explainCommonError, () =>
      session.transaction((transaction) => session.within(transaction, () => work(this))),
    );
  }

  /** A tagged template whose values become parameters. Await it for plain rows, or call `.as(Entity)`. */
  readonly sql = <Result extends object = Record<string, unknown>>(
    strings: readonly string[],
    ...values: unknown[]
  ): SqlQuery<Result> => new SqlQuery(this.#workspace, this.#access, strings, values);

  /** For joins that no relation describes. Entity rules do not apply to it. */
  get knex(): Knex {
    return (this.#knex ??= knexFor(this.#workspace.session));
  }

  /** @internal */
  protected override async loadEntries(entries: Entry[], paths: string[]): Promise<void> {
    await super.loadEntries(entries, paths);
    for (const entry of entries) {
      for (const path of paths) {
        const relation = entry.type.relations.get(path.split('.')[0] as string);
        if (relation)
          this.#workspace.relations.add(
            entry,
            relation.foreignKey,
            relation.kind === 'belongsTo' ? 'parent' : 'children',
          );
      }
    }
  }

  /** A client's change counts even when the row already holds its value: it still has to pass the concurrency check. */
  #toSave(changes: { pending: ReadonlySet<Entry> }, roots: Entry[] | undefined, strategy: Strategy): Entry[] {
    const { request, saves } = this.#workspace;
    const settled = (saves.isOpen ? [] : [...request.all()]).flatMap(({ entry, changed }) =>
      changed && entry.tracked && request.openClaim(entry) && !changes.pending.has(entry) ? entry : [],
    );
    const reached =
      settled.length && roots
        ? strategies[strategy].savesGraph
          ? walkGraph(changes, roots).entries
          : new Set(roots)
        : undefined;
    return [...entriesToSave(changes, roots, strategy), ...settled.filter((entry) => !reached || reached.has(entry))];
  }

  async #explained<T>(explain: typeof explainDatabaseError, work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      const { data, clientAccess, written } = this.#workspace;
      throw explain(error, { tables: data.tables, access: clientAccess, saved: written.tables });
    }
  }
}
