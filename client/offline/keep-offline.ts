import { badRequest, TierwireError } from '../../shared/errors.js';
import { Context } from '../context/context.js';
import type { Skipped } from '../portable/records.js';
import type { TrackingScope } from '../context/tracking-scope.js';
import { endedBeforeSave, type Owner, OfflineSession, type SessionHost } from './offline-session.js';
import type { Refusal } from './refusal.js';
import { asTierwireError } from './refused-saves.js';
import type { OfflineStore } from './store.js';
import type { Link } from '../rpc/link.js';
import { probe, watchLink } from './watch-connection.js';

export interface OfflineOptions {
  /** `indexedDbStore()` in a browser, `fileStore(folder)` in Node. */
  store: OfflineStore;
  /** Keeps apart the work of contexts that share a store. The default is the gateway's URL. */
  name?: string;
  /** The id of the user whose work to restore while the gateway cannot say who is signed in. */
  user?: string | number;
  /** Hears of a queued save that was refused, as with a conflict, and of a store that fails. */
  onError?(error: TierwireError): void;
}

export interface OfflineState {
  /** Saves that have no outcome yet. */
  readonly queued: number;
  /** Saves that have failed for good and whose changes are still pending, oldest first. */
  readonly refused: readonly Refusal[];
  /** Set while changes cannot be stored. */
  readonly storeError: TierwireError | undefined;
  /** Stored changes that no longer fit the model. */
  readonly skipped: readonly Skipped[];
}

export interface Offline {
  /** A new object after each change. */
  readonly state: OfflineState;
  subscribe(this: void, listener: () => void): () => void;
  /** Resolves when the present user's stored work is in the context, and the context's is in the store. */
  flush(): Promise<void>;
  /** Sends the queued saves now. Rejects if they have to stay queued. */
  replay(): Promise<void>;
  /** Leaves what is unsaved in the store for the next start, and clears the context. Rejects if the store fails. */
  close(): Promise<void>;
}

/** Keeps a context's unsaved changes and unanswered saves in a store, for each user, and sends the saves when it can. */
export function keepOffline(context: Context, options: OfflineOptions): Offline {
  return new Keeper(context, options);
}

/** Starts an offline session for each user who signs in, so that stored work never passes from one to another. */
class Keeper implements Offline {
  state: OfflineState = { queued: 0, refused: [], storeError: undefined, skipped: [] };
  readonly #context: Context;
  readonly #inside: ReturnType<typeof Context.internals>;
  readonly #options: OfflineOptions;
  readonly #listeners = new Set<() => void>();
  readonly #stops: Array<() => void>;
  readonly #firstUserSession: Link['userSession'];
  #session: OfflineSession | undefined;
  /** The closed session, until the store has taken its work. */
  #unstored: OfflineSession | undefined;
  #changeover: Promise<unknown> = Promise.resolve();
  #restoring = false;
  #closed = false;

  constructor(context: Context, options: OfflineOptions) {
    const inside = Context.internals(context);
    const { link, hooks } = inside;
    if (!options?.store) throw badRequest('keepOffline needs a store: indexedDbStore() or fileStore(folder).');
    if (hooks.saver) throw badRequest('This context is already kept offline.');
    this.#context = context;
    this.#inside = inside;
    this.#options = options;
    this.#firstUserSession = link.userSession;
    hooks.saver = (queue) => ({
      save: async (roots, request) => {
        // Stored saves are older, so they go first.
        if (!this.#isCurrent() || this.#restoring) {
          await this.#follow();
          // By now the store may hold these changes for the next start.
          if ((await inside.scope()).queue !== queue) throw endedBeforeSave();
        }
        await (this.#session?.scope.queue === queue ? this.#session.outbox : queue).save(roots, request);
      },
    });
    // Values that were changed in place announce nothing, so leaving the page is the last chance to notice them.
    const leaving = (): void => this.#session?.changed();
    const close = (): void => void this.close().catch(() => undefined); // `onError` has heard.
    globalThis.document?.addEventListener('visibilitychange', leaving);
    link.closers.add(close);
    this.#stops = [
      context.subscribe(() => (this.#isCurrent() ? this.#session?.changed() : void this.#follow())),
      watchLink(link, () => void this.#resume()),
      () => globalThis.document?.removeEventListener('visibilitychange', leaving),
      () => link.closers.delete(close),
    ];
    void this.#resume();
  }

  readonly subscribe = (listener: () => void): (() => void) => {
    const own = (): void => listener();
    this.#listeners.add(own);
    return () => void this.#listeners.delete(own);
  };

  async flush(): Promise<void> {
    await this.#follow();
    if (!(await this.#session?.write())) throw this.state.storeError ?? badRequest('The offline store is closed.');
  }

  async replay(): Promise<void> {
    await this.#follow();
    await this.#session?.restore(true);
    await this.#session?.replay();
  }

  async close(): Promise<void> {
    // Clearing the context would lose what the store has not taken.
    if (this.state.storeError && this.#session && !(await this.#session.store())) throw this.state.storeError;
    let ending = this.#unstored?.end(true, true);
    if (!this.#closed) {
      this.#closed = true;
      for (const stop of this.#stops) stop();
      this.#inside.hooks.saver = undefined;
      this.#unstored = this.#session;
      // The stored work is now anyone's to take, so it must not be saved from here as well.
      ending = this.#endSession(true);
      if (ending) this.#context.clear();
    }
    await this.#changeover;
    if ((await ending) === false) throw this.state.storeError;
    this.#unstored = undefined;
  }

  async #resume(): Promise<void> {
    await (this.#inside.link.connection.online ? this.replay().catch(() => undefined) : this.#follow());
  }

  #isCurrent(): boolean {
    const { id } = this.#inside.link.login;
    const session = this.#session;
    return !!session && !session.scope.tracker.closed && (id === undefined || id === String(session.owner));
  }

  /** Ends a session that is over at once, while its work is still as its user left it, and then starts the next. */
  #follow(): Promise<unknown> {
    if (this.#session && !this.#isCurrent()) {
      const { scope, owner } = this.#session;
      // Work from before anyone signed in stays in the context, and so passes to whoever does.
      const anotherUser = !scope.tracker.closed && owner !== null;
      void this.#endSession(anotherUser || scope.queue.userHasLeft());
      if (anotherUser) this.#context.clear();
    }
    this.#changeover = this.#changeover.then(() => this.#startSession());
    return this.#changeover;
  }

  #endSession(keep: boolean): Promise<boolean> | undefined {
    const ending = this.#session?.end(keep, this.#closed);
    this.#changeover = Promise.all([this.#changeover, ending]);
    this.#session = undefined;
    this.#update({ queued: 0, refused: [], skipped: [] });
    return ending;
  }

  async #startSession(): Promise<void> {
    if (this.#session || this.#closed) return;
    const { link } = this.#inside;
    let owner: Owner;
    let scope: TrackingScope;
    try {
      [owner, scope] = await Promise.all([this.#findOwner(), this.#inside.scope()]);
    } catch (cause) {
      const told = 'Changes cannot be stored until the gateway has said who is signed in, and given any missing model.';
      return this.#storeFailed(new TierwireError('UNAVAILABLE', told, { cause }));
    }
    if (this.#closed) return;
    if (scope.tracker.closed) return this.#startSession();
    this.#storeFailed(undefined);
    const host: SessionHost = {
      link,
      store: this.#options.store,
      name: this.#options.name ?? link.options.url,
      changed: () => this.#showSaves(),
      storeFailed: (error) => this.#storeFailed(error),
      refused: (error) => this.#report(error),
      skipped: (skipped) => this.#update({ skipped: [...this.state.skipped, ...skipped] }),
    };
    this.#session = new OfflineSession(scope, link.login.id ?? owner, host);
    this.#restoring = true;
    await this.#session.restore();
    this.#restoring = false;
  }

  async #findOwner(): Promise<Owner> {
    const { link } = this.#inside;
    if (link.user || !(link.connection.token || link.options.cookie)) return link.user?.id ?? null;
    try {
      return (await probe(link))?.id ?? null;
    } catch (error) {
      if (link.login.id !== undefined || this.#firstUserSession.ended) return link.login.id ?? null;
      if (this.#options.user === undefined) throw error;
      return link.login.assume(this.#options.user);
    }
  }

  #showSaves(): void {
    const shown = this.state.refused;
    const refused = this.#session?.refusals() ?? [];
    const same = refused.length === shown.length && refused.every((refusal, at) => refusal === shown[at]);
    this.#update({ queued: this.#session?.outbox.saves.length ?? 0, refused: same ? shown : refused });
  }

  #storeFailed(storeError: TierwireError | undefined): void {
    if (storeError?.message === this.state.storeError?.message) return;
    this.#update({ storeError });
    if (storeError) this.#report(storeError);
  }

  #report(cause: unknown): void {
    const error = asTierwireError(cause);
    queueMicrotask(() => (this.#options.onError ? this.#options.onError(error) : console.error(error)));
  }

  #update(change: Partial<OfflineState>): void {
    if (Object.entries(change).every(([key, value]) => this.state[key as keyof OfflineState] === value)) return;
    this.state = { ...this.state, ...change };
    for (const listener of this.#listeners) queueMicrotask(listener);
  }
}
