import { badRequest } from '../../shared/errors.js';
import { Model } from '../../shared/model/model.js';
import type { EntityClass } from '../../shared/model/spec.js';
import type { QueryHost } from '../../shared/query/query.js';
import type { QueryReply, QueryResult } from '../../shared/query/tree.js';
import type { AnyEntity, Created } from '../../shared/query/types.js';
import { strategies, type Strategy } from '../../shared/tracking/changes/save-graph.js';
import { adopt } from '../../shared/tracking/entities/adopt.js';
import { createTracker } from '../../shared/tracking/entities/create-tracker.js';
import { refuseUnknownNames } from '../../shared/tracking/entities/entity-entry.js';
import { entryOf } from '../../shared/tracking/state/entry.js';
import { type ChangeListener, Notifier } from '../../shared/tracking/state/notifier.js';
import type { Tracker } from '../../shared/tracking/state/tracker.js';
import { type InitialValues, UnitOfWork } from '../../shared/unit-of-work.js';
import { ReplyKind, type WireReply } from '../../shared/wire/envelope.js';
import type { CallOptions, Request } from '../rpc/connection.js';
import type { Link, UserWatcher } from '../rpc/link.js';
import { throwIfError } from '../rpc/reply-error.js';
import { read } from '../rpc/resend.js';
import { type AnyService, createProxy, type ServiceProxy } from '../rpc/service-proxy.js';
import { SaveQueue } from './save-queue.js';
import { ServiceCall } from './service-call.js';
import type { TrackingScope } from './tracking-scope.js';

export interface SaveOptions extends CallOptions {
  strategy?: Strategy;
  /** `merge` takes in a rival's changes to other fields and saves again; it fails only on a true clash. */
  onConflict?: 'fail' | 'merge';
}

interface ContextHooks {
  /** The offline store puts its outbox in front of the queue. */
  saver?(queue: SaveQueue): Pick<SaveQueue, 'save'> | undefined;
}

export function checkedStrategy(strategy: Strategy = 'hungry'): Strategy {
  if (Object.hasOwn(strategies, strategy)) return strategy;
  throw badRequest(`There is no strategy ${strategy}. Use ${Object.keys(strategies).join(', ')}.`);
}

const replyOf = ([, , result, extras]: WireReply): QueryReply => ({
  result: result as QueryResult,
  tables: extras?.tables ?? [],
});

const dataRequest = (method: string, tree: object): Request => ({ destination: '$data', method, args: [tree] });

/** A set of entities, each row once, with their unsaved changes. */
export class Context extends UnitOfWork {
  /** @internal */
  protected readonly host: QueryHost & { context: Context };
  readonly #link: Link;
  readonly #notifier = new Notifier(() => this.#watchUser());
  readonly #hooks: ContextHooks = {};
  #scope: TrackingScope;
  #watcher: UserWatcher | undefined;
  /** Entities that were created while the model was still being fetched. */
  #early: Array<[type: string, entity: object]> = [];
  #waiting: boolean;

  /** @internal */
  constructor(link: Link, strategy?: Strategy) {
    super();
    this.#link = link;
    this.#waiting = !link.knownModel;
    this.#scope = this.#newScope();
    // Whether it outlives a sign-in depends on what it holds at that moment.
    if (!link.options.entities) this.#watchUser();
    const ask = async (method: string, tree: object): Promise<QueryReply> => {
      const { queue } = this.#scope;
      const reply = replyOf(await read(link.connection, dataRequest(method, tree), link.withDefaults()));
      await queue.waitForInserts(reply.tables);
      return reply;
    };
    this.host = {
      context: this,
      strategy: checkedStrategy(strategy),
      tracker: () => {
        const scope = this.#ready();
        return scope instanceof Promise ? scope.then(({ tracker }) => tracker) : scope.tracker;
      },
      query: (tree) => ask('query', tree),
      load: (tree) => ask('load', tree),
      async *stream(tree) {
        for await (const reply of link.connection.stream(dataRequest('stream', tree))) {
          throwIfError(reply);
          if (reply[1] === ReplyKind.end) return;
          yield replyOf(reply);
        }
      },
    };
  }

  /** @internal For the parts of the SDK that are functions of their own, such as `live`. */
  static internals(context: Context): {
    link: Link;
    host: QueryHost;
    notifier: Notifier;
    hooks: ContextHooks;
    scope(this: void): TrackingScope | Promise<TrackingScope>;
  } {
    context.#watchUser();
    return {
      link: context.#link,
      host: context.host,
      notifier: context.#notifier,
      hooks: context.#hooks,
      scope: () => context.#ready(),
    };
  }

  /** @internal */
  protected get tracker(): Tracker {
    this.#followUser();
    if (this.#waiting && this.#link.knownModel) void this.#ready();
    return this.#scope.tracker;
  }

  override create<T extends object = AnyEntity, Given extends keyof NoInfer<T> = never>(
    type: EntityClass<T> | string,
    values?: InitialValues<T, Given>,
  ): Created<T, Given> {
    this.#followUser();
    if (this.#link.knownModel || !this.#waiting || typeof type !== 'string') return super.create(type, values);
    const entity = { ...values };
    this.#early.push([type, entity]);
    return entity as Created<T, Given>;
  }

  override get hasChanges(): boolean {
    return super.hasChanges || this.#early.length > 0 || !!this.#scope.queue.unanswered?.uncertain;
  }

  /** Saves an entity as the strategy says, several of them, or with no argument all changes, in one transaction. */
  async save(entities?: object | readonly object[], options: SaveOptions = {}): Promise<void> {
    const ready = this.#ready();
    const { tracker, queue } = ready instanceof Promise ? await ready : ready;
    const strategy = checkedStrategy(options.strategy ?? this.host.strategy);
    // One that was removed or detached on purpose has nothing to save.
    const known = (entity: object): boolean => !!entity && entryOf(entity)?.tracker === tracker;
    const roots =
      entities === undefined
        ? undefined
        : [entities].flat().map((entity) => (known(entity) && entryOf(entity)) || adopt(tracker, entity));
    const request = { ...this.#link.withDefaults(options), strategy, onConflict: options.onConflict };
    await (this.#hooks.saver?.(queue) ?? queue).save(roots, request);
  }

  /** A proxy whose entity arguments and results belong to this context. */
  service<Service = AnyService>(
    destination: string,
    options: CallOptions & { strategy?: Strategy } = {},
  ): ServiceProxy<Service> {
    const link = this.#link;
    const strategy = checkedStrategy(options.strategy ?? this.host.strategy);
    const target = { link, destination, strategy, options: link.withDefaults(options), scope: () => this.#ready() };
    return createProxy((method, args, streams) => new ServiceCall(target, method, args).run(streams));
  }

  /** Calls `listener` once a tick with the entities that changed in it. Returns the function that ends this. */
  subscribe(listener: ChangeListener): () => void {
    return this.#notifier.subscribe(listener);
  }

  /** Detaches every entity, and forgets their unsaved changes. */
  clear(): void {
    // Replies that are still on their way merge into the old tracker, which nothing refers to.
    const { tracker } = this.#scope;
    tracker.closed = true;
    tracker.notifier = new Notifier();
    this.#early = [];
    this.#waiting = !this.#link.knownModel;
    this.#scope = this.#newScope();
    this.#notifier.gather();
  }

  /** Drops what belonged to a user who has left. */
  #followUser(): void {
    if (this.#scope.tracker.closed) this.clear();
  }

  #watchUser(): void {
    this.#followUser();
    if (this.#watcher) return;
    const watcher: UserWatcher = (change) => {
      if (change === 'left' || (!this.#link.options.entities && !this.hasChanges)) this.clear();
    };
    this.#link.watchers.add((this.#watcher = watcher));
  }

  #newScope(): TrackingScope {
    const tracker = createTracker(this.#link.knownModel ?? new Model([]), { notifier: this.#notifier });
    tracker.userSession = this.#link.userSession;
    return { tracker, queue: new SaveQueue(this.#link.connection, tracker) };
  }

  #ready(): TrackingScope | Promise<TrackingScope> {
    this.#followUser();
    if (!this.#waiting) return this.#scope;
    const model = this.#link.model();
    if (model instanceof Promise) return model.then(() => this.#ready());
    this.#waiting = false;
    this.#scope = this.#newScope();
    // As if each `create` had thrown: a bad one is left out, and the others stay.
    const failures: unknown[] = [];
    for (const [name, entity] of this.#early.splice(0)) {
      try {
        refuseUnknownNames(model.type(name), entity, {});
        adopt(this.#scope.tracker, entity, model.type(name));
      } catch (error) {
        failures.push(error);
      }
    }
    if (failures.length) throw failures[0];
    return this.#scope;
  }
}
