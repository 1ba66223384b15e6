import { badRequest, TierwireError } from '../../shared/errors.js';
import { Context } from '../context.js';
import type { Skipped } from '../portable/records.js';
import type { Home } from '../service-call.js';
import { endedBeforeSave, type Owner, Shift, type ShiftHost } from './shift.js';
import type { OfflineStore } from './store.js';
import type { Link } from '../link.js';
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

/** Gives each user who comes a shift of their own. */
class Keeper implements Offline {
  state: OfflineState = { queued: 0, storeError: undefined, skipped: [] };
  readonly #context: Context;
  readonly #inside: ReturnType<typeof Context.internals>;
  readonly #options: OfflineOptions;
  readonly #listeners = new Set<() => void>();
  readonly #stops: Array<() => void>;
  readonly #firstLease: Link['lease'];
  #shift: Shift | undefined;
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
    this.#firstLease = link.lease;
    hooks.saver = (queue) => ({
      save: async (roots, request) => {
        // Stored saves are older, so they go first.
        if (!this.#isCurrent() || this.#restoring) {
          await this.#follow();
          // By now the store may hold these changes for the next start.
          if ((await inside.home()).queue !== queue) throw endedBeforeSave();
        }
        await (this.#shift?.home.queue === queue ? this.#shift.outbox : queue).save(roots, request);
      },
    });
    // Values that were changed in place announce nothing, so leaving the page is the last chance to notice them.
    const leaving = (): void => this.#shift?.changed();
    const close = (): void => void this.close().catch(() => undefined); // `onError` has heard.
    globalThis.document?.addEventListener('visibilitychange', leaving);
    link.closers.add(close);
    this.#stops = [
      context.subscribe(() => (this.#isCurrent() ? this.#shift?.changed() : void this.#follow())),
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
    if (!(await this.#shift?.write())) throw this.state.storeError ?? badRequest('The offline store is closed.');
  }

  async replay(): Promise<void> {
    await this.#follow();
    await this.#shift?.restore(true);
    await this.#shift?.replay();
  }

  async close(): Promise<void> {
    // Clearing the context would lose what the store has not taken.
    if (this.state.storeError && this.#shift && !(await this.#shift.store())) throw this.state.storeError;
    let ending: Promise<boolean> | undefined;
    if (!this.#closed) {
      this.#closed = true;
      for (const stop of this.#stops) stop();
      this.#inside.hooks.saver = undefined;
      // The stored work is now anyone's to take, so it must not be saved from here as well.
      ending = this.#endShift(true);
      if (ending) this.#context.clear();
    }
    await this.#changeover;
    if ((await ending) === false) throw this.state.storeError;
  }

  async #resume(): Promise<void> {
    await (this.#inside.link.connection.online ? this.replay().catch(() => undefined) : this.#follow());
  }

  #isCurrent(): boolean {
    const { user } = this.#inside.link;
    const shift = this.#shift;
    return !!shift && !shift.home.tracker.closed && (!user || String(user.id) === String(shift.owner));
  }

  /** Ends a shift that is over at once, while its work is still as its user left it, and then starts the next. */
  #follow(): Promise<unknown> {
    if (this.#shift && !this.#isCurrent()) {
      const { home, owner } = this.#shift;
      // Work from before anyone signed in stays in the context, and so passes to whoever does.
      const anotherUser = !home.tracker.closed && owner !== null;
      void this.#endShift(anotherUser || home.queue.disowned());
      if (anotherUser) this.#context.clear();
    }
    this.#changeover = this.#changeover.then(() => this.#startShift());
    return this.#changeover;
  }

  #endShift(keep: boolean): Promise<boolean> | undefined {
    const ending = this.#shift?.end(keep);
    this.#changeover = Promise.all([this.#changeover, ending]);
    this.#shift = undefined;
    this.#update({ queued: 0, skipped: [] });
    return ending;
  }

  async #startShift(): Promise<void> {
    if (this.#shift || this.#closed) return;
    const { link } = this.#inside;
    let owner: Owner;
    let home: Home;
    try {
      [owner, home] = await Promise.all([this.#findOwner(), this.#inside.home()]);
    } catch (cause) {
      const told = 'Changes cannot be stored until the gateway has said who is signed in, and given any missing model.';
      return this.#storeFailed(new TierwireError('UNAVAILABLE', told, { cause }));
    }
    if (this.#closed) return;
    if (home.tracker.closed) return this.#startShift();
    this.#storeFailed(undefined);
    const host: ShiftHost = {
      link,
      store: this.#options.store,
      name: this.#options.name ?? link.options.url,
      changed: () => this.#update({ queued: this.#shift?.outbox.saves.length ?? 0 }),
      storeFailed: (error) => this.#storeFailed(error),
      refused: (error) => this.#report(error),
      skipped: (skipped) => this.#update({ skipped: [...this.state.skipped, ...skipped] }),
    };
    this.#shift = new Shift(home, link.user?.id ?? owner, host);
    this.#restoring = true;
    await this.#shift.restore();
    this.#restoring = false;
  }

  async #findOwner(): Promise<Owner> {
    const { link } = this.#inside;
    if (link.user || !(link.connection.token || link.options.cookie)) return link.user?.id ?? null;
    try {
      return (await probe(link))?.id ?? null;
    } catch (error) {
      if (this.#firstLease.ended) return null;
      if (this.#options.user === undefined) throw error;
      return this.#options.user;
    }
  }

  #storeFailed(storeError: TierwireError | undefined): void {
    if (storeError?.message === this.state.storeError?.message) return;
    this.#update({ storeError });
    if (storeError) this.#report(storeError);
  }

  #report(cause: unknown): void {
    const error = cause instanceof TierwireError ? cause : new TierwireError('INTERNAL', String(cause), { cause });
    queueMicrotask(() => (this.#options.onError ? this.#options.onError(error) : console.error(error)));
  }

  #update(change: Partial<OfflineState>): void {
    if (Object.entries(change).every(([key, value]) => this.state[key as keyof OfflineState] === value)) return;
    this.state = { ...this.state, ...change };
    for (const listener of this.#listeners) queueMicrotask(listener);
  }
}
