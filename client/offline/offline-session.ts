import { TierwireError } from '../../shared/errors.js';
import type { Entry } from '../../shared/tracking/state/entry.js';
import type { TrackingScope } from '../context/tracking-scope.js';
import type { Skipped } from '../portable/records.js';
import { findClash, isUnsettled } from '../portable/restore.js';
import type { Link } from '../rpc/link.js';
import { Journal } from './journal.js';
import { Outbox, type OutboxHost } from './outbox.js';
import type { Refusal } from './refusal.js';
import { emptySnapshot, restoreSnapshot, type Snapshot, takeSnapshot } from './snapshot.js';
import type { OfflineStore } from './store.js';
import { later, probe } from './watch-connection.js';

/** A user's id, or null for nobody. */
export type Owner = string | number | null;

export interface SessionHost {
  readonly link: Link;
  readonly store: OfflineStore;
  readonly name: string;
  changed(): void;
  /** With undefined when the store works again. */
  storeFailed(error: TierwireError | undefined): void;
  refused(error: unknown): void;
  skipped(skipped: Skipped[]): void;
}

/** The lock of a page that has just been reloaded can outlast it for a moment. */
const SECOND_LOOK = 3;

function storeError(cause: unknown): TierwireError {
  const { name, code, message } = Object(cause) as { name?: string; code?: unknown; message?: string };
  const full = name === 'QuotaExceededError' || code === 'ENOSPC' || code === 'EDQUOT';
  const what = full ? 'is full' : `cannot be used (${message})`;
  const told = `The offline store ${what}. Unsaved changes are in memory only.`;
  return new TierwireError(full ? 'LIMIT_EXCEEDED' : 'UNAVAILABLE', told, { cause });
}

export const endedBeforeSave = (): TierwireError =>
  new TierwireError('CANCELLED', 'The context was cleared or closed before the save left.');

/** Stores and replays one user's work in one context, from sign-in until the user leaves or the context is cleared. */
export class OfflineSession implements OutboxHost {
  readonly outbox: Outbox;
  private readonly journal: Journal;
  private nextWrite: Promise<boolean> | undefined;
  private retry: ReturnType<typeof setTimeout> | undefined;
  private attempts = 0;
  private looking: Promise<void> = Promise.resolve();
  private final: Snapshot | undefined;
  /** Stored work waits for each of these to be saved or undone. The value is `onlySaves` of the look that met it. */
  private readonly inTheWay = new Map<Entry, boolean>();

  constructor(
    readonly scope: TrackingScope,
    readonly owner: Owner,
    private readonly host: SessionHost,
  ) {
    const name = JSON.stringify([host.name, owner === null ? null : String(owner)]);
    this.journal = new Journal(host.store, name, (error) => host.refused(error));
    this.outbox = new Outbox(scope, this);
  }

  /** Takes over the work that closed tabs and ended programs left; with `onlySaves`, only if it has saves to send. */
  restore(onlySaves = false, lookAgain = !onlySaves): Promise<void> {
    const { scope, host } = this;
    const take = (snapshot: Snapshot, taken: () => void): Promise<void> =>
      scope.queue.inTurn(async () => {
        if (this.ended || (onlySaves && !snapshot.saves?.length)) return;
        const clash = findClash(scope.tracker, snapshot.entities);
        if (clash) return void this.inTheWay.set(clash, this.inTheWay.get(clash) !== false && onlySaves);
        const { backlog, skipped } = restoreSnapshot(scope, snapshot);
        this.outbox.saves.push(...backlog.saves);
        this.outbox.refused.push(...backlog.refused);
        taken();
        if (skipped.length) host.skipped(skipped);
      });
    this.looking = this.looking.then(async () => {
      try {
        const inUse = !this.ended && (await this.journal.takeOver(take));
        if (inUse && lookAgain) later(SECOND_LOOK, () => void this.restore(false, false));
      } catch (error) {
        host.storeFailed(storeError(error));
      }
      this.changed();
    });
    return this.looking;
  }

  async replay(): Promise<void> {
    if (!this.ended && this.outbox.saves.length) await this.outbox.replay(this.host.link.withDefaults());
  }

  refusals(): Refusal[] {
    return this.outbox.refusals.list({
      save: async (roots, onConflict) => {
        if (this.ended) throw endedBeforeSave();
        await this.outbox.save(roots, { ...this.host.link.withDefaults(), strategy: 'safety', onConflict });
      },
      changed: () => this.changed(),
    });
  }

  /** Writes the work as it is by the time the store is free, and tells whether that worked. */
  async write(): Promise<boolean> {
    const current = (): Snapshot => {
      this.nextWrite = undefined;
      return this.final ?? takeSnapshot(this.scope, this.outbox);
    };
    this.nextWrite ??= this.journal.write(current).then(
      () => true,
      (error: unknown) => {
        this.host.storeFailed(storeError(error));
        return false;
      },
    );
    const written = await this.nextWrite;
    // With nothing pending, the store may not have been touched.
    if (written && this.scope.tracker.pending.size) this.host.storeFailed(undefined);
    return written;
  }

  /** Writes, and tells whether the store now holds all the work. */
  async store(): Promise<boolean> {
    return (await this.write()) || !this.journal.isBehind;
  }

  /**
   * Leaves the work in the store for its owner's return, or with `keep` false removes it. False if the store has not
   * taken it. With `mayRetry` the record then stays locked, and another call tries again.
   */
  async end(keep: boolean, mayRetry = false): Promise<boolean> {
    clearTimeout(this.retry);
    this.final ??= keep ? takeSnapshot(this.scope, this.outbox) : emptySnapshot;
    const stored = await this.store();
    await this.looking;
    if (stored || !mayRetry) await this.journal.close();
    return stored;
  }

  online(): boolean {
    return this.host.link.connection.online;
  }

  async checkGateway(): Promise<void> {
    const user = await probe(this.host.link).catch((cause: TierwireError) => {
      if (cause.code === 'UNAUTHENTICATED') throw cause;
      const told = 'The gateway cannot be reached. The save is queued, and will be sent when it can.';
      throw new TierwireError('UNAVAILABLE', told, { cause });
    });
    // Another tab may have put another user's login into the cookie.
    if (String(user?.id ?? null) !== String(this.owner))
      throw new TierwireError('UNAUTHENTICATED', 'The save is queued until the user who made it signs in again.');
  }

  async secure(): Promise<void> {
    const written = !this.ended && (await this.write());
    if (this.ended) throw endedBeforeSave();
    if (written) return;
    // What is stored knows nothing of this request, and would offer its changes a second time.
    await this.checkGateway();
    await this.journal.erase().catch((error: unknown) => {
      if (this.journal.wouldSaveAfresh) throw storeError(error);
    });
  }

  changed(): void {
    if (this.ended) return;
    this.outbox.tidy();
    void this.write();
    this.host.changed();
    for (const [entry, onlySaves] of this.inTheWay) {
      if (isUnsettled(entry)) continue;
      this.inTheWay.delete(entry);
      void this.restore(onlySaves);
    }
    if (!this.outbox.saves.length) this.attempts = 0;
    else this.retry ??= later(this.attempts++, () => void this.retryNow());
  }

  refused(error: unknown): void {
    this.host.refused(error);
  }

  private get ended(): boolean {
    return !!this.final || this.scope.tracker.closed;
  }

  /** For a gateway that answers but cannot save yet. The return of one that does not answer is noticed elsewhere. */
  private async retryNow(): Promise<void> {
    if (this.online()) await this.replay().catch(() => undefined);
    const again = !this.ended && this.outbox.saves.length;
    this.retry = again ? later(this.attempts++, () => void this.retryNow()) : undefined;
  }
}
