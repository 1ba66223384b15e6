import { hasCode, TierwireError } from '../../shared/errors.js';
import type { Entry } from '../../shared/tracking/state/entry.js';
import type { Outgoing, SaveRequest } from '../context/save-queue.js';
import type { TrackingScope } from '../context/tracking-scope.js';
import { oneAtATime } from '../rpc/one-at-a-time.js';
import type { ResendOptions } from '../rpc/resend.js';
import { combinedChanges, dropSettled, followAnswers } from './change.js';
import { dependenciesOf } from './dependencies.js';
import { changesSince, entriesInScope, type QueuedSave, type RefusedSave, unansweredIn } from './queued-save.js';
import { RefusedSaves } from './refused-saves.js';
import { entriesToSend, rewind } from './rewind.js';

export interface OutboxHost {
  /** Whether a request can leave without `checkGateway`. */
  online(): boolean;
  /** Rejects unless the gateway answers, and takes this client for the user who made the changes. */
  checkGateway(): Promise<void>;
  /** Resolves when a request may leave without the risk that a crash has it applied twice. */
  secure(): Promise<void>;
  changed(): void;
  /** A save that nobody is waiting for has failed for good. */
  refused(error: unknown): void;
}

/** The store keeps a save that fails with one of these, so there is no need to hold the caller for long. */
const PASSING = ['UNAVAILABLE', 'OUTCOME_UNKNOWN', 'UNAUTHENTICATED', 'RATE_LIMITED'];
const LONGEST_RETRY_MS = 1000;

const isPassing = (error: unknown): boolean => error instanceof TierwireError && PASSING.includes(error.code);

/** Holds the saves of one context until each has an outcome, and sends them in the order they were asked for. */
export class Outbox {
  readonly saves: QueuedSave[] = [];
  readonly refusals = new RefusedSaves();
  private readonly inTurn = oneAtATime();
  /** Their callers are waiting, and send them in their own turn. */
  private readonly awaited = new Set<QueuedSave>();
  /** Taken off the queue without being stored, and why. */
  private readonly failures = new WeakMap<QueuedSave, unknown>();

  constructor(
    private readonly scope: TrackingScope,
    private readonly host: OutboxHost,
  ) {}

  get refused(): RefusedSave[] {
    return this.refusals.saves;
  }

  save(roots: readonly Entry[] | undefined, options: SaveRequest): Promise<void> {
    const { saves, refusals, host } = this;
    this.tidy();
    const earlier = combinedChanges([...this.refused, ...saves]);
    const entries = entriesInScope(this.scope, roots, options.strategy, earlier);
    const save: QueuedSave = { changes: changesSince(entries, earlier), onConflict: options.onConflict };
    const attended = refusals
      .attended([...save.changes.keys(), ...(roots ?? [])])
      .filter((entry) => entries.has(entry));
    refusals.handOver(save, save.changes.size ? new Set(attended) : entries);
    // With nothing of its own to send, it stands or falls with the saves that have its changes.
    const awaits = save.changes.size
      ? []
      : saves.filter(({ changes }) => [...changes.keys()].some((entry) => entries.has(entry)));
    const leavesAtOnce = host.online() && !saves.length;
    if (save.changes.size) saves.push(save);
    this.awaited.add(save);
    host.changed();
    return this.inTurn(async () => {
      try {
        if (saves.length && (saves[0] !== save || !host.online())) await this.drain(options);
        // As without a store, such a save is one transaction of all that it was asked for.
        await this.send(save, options, leavesAtOnce ? entries : undefined);
        const failed = awaits.find((other) => this.failures.has(other));
        if (failed) throw this.failures.get(failed);
      } finally {
        this.awaited.delete(save);
      }
    });
  }

  /** Brings the saves up to date with the context. */
  tidy(): void {
    for (const { changes } of [...this.refused, ...this.saves]) followAnswers(changes);
    this.refusals.dropSettled();
  }

  replay(options: ResendOptions): Promise<void> {
    return this.inTurn(() => this.drain(options));
  }

  /** Sends the saves that are ahead of the first awaited one. */
  private async drain(options: ResendOptions): Promise<void> {
    await this.host.checkGateway();
    for (let save = this.saves[0]; save && !this.awaited.has(save); save = this.saves[0]) {
      try {
        await this.send(save, options);
      } catch (error) {
        if (this.saves.includes(save)) throw error;
        this.host.refused(error);
      }
    }
  }

  /** The save leaves the queue, unless its failure will pass. It carries the refused changes of `along`, or else those that it depends on. */
  private async send(
    save: QueuedSave,
    { signal, timeout, retryFor }: ResendOptions,
    along?: ReadonlySet<Entry>,
  ): Promise<void> {
    try {
      await this.sendPastExpired(save, { signal, timeout, retryFor: Math.min(retryFor, LONGEST_RETRY_MS) }, along);
      this.remove(save);
    } catch (error) {
      if (isPassing(error) || save.outgoing?.uncertain) throw error;
      if (along) this.refusals.handOver(save, along);
      this.refuse(save, error);
      throw error;
    } finally {
      this.host.changed();
    }
  }

  /** Every unanswered request is settled first, so the one whose receipt has expired may be another save's. */
  private async sendPastExpired(save: QueuedSave, options: ResendOptions, along?: ReadonlySet<Entry>): Promise<void> {
    // A service call settles unanswered requests too, and may have been the one to learn it.
    for (const { outgoing } of [...this.saves]) if (outgoing?.expired) this.refuseRepeats(outgoing, outgoing.expired);
    while (!this.failures.has(save)) {
      const unanswered = unansweredIn(this.scope.queue);
      try {
        return await this.transmit(save, options, along);
      } catch (error) {
        const expired = unanswered.findLast(({ uncertain }) => !uncertain);
        if (!expired || !hasCode(error, 'RECEIPT_EXPIRED')) throw error;
        this.refuseRepeats(expired, error);
        if (!this.failures.has(save)) this.host.refused(error);
      }
    }
    throw this.failures.get(save);
  }

  private async transmit(save: QueuedSave, options: ResendOptions, along?: ReadonlySet<Entry>): Promise<void> {
    const { queue } = this.scope;
    const { outgoing, onConflict } = save;
    if (outgoing?.uncertain && outgoing === queue.unanswered) {
      try {
        return await queue.inTurn(async () => (outgoing.uncertain ? queue.send(outgoing, options) : undefined));
      } catch (error) {
        if (outgoing.uncertain || !this.deservesNewRequest(save, outgoing, error)) throw error;
      }
    }
    this.tidy();
    dropSettled(save.changes);
    const needed = along ? [] : dependenciesOf(save, this.refused);
    const doubtful = needed.find(({ error }) => error.code === 'RECEIPT_EXPIRED');
    if (doubtful) throw doubtful.error;
    const changes = combinedChanges([...(along ? [{ changes: this.refusals.of(along) }] : needed), save]);
    const roots = entriesToSend(changes);
    // A later save counts on this one only for what it really carries.
    const sent = new Set(roots);
    for (const entry of save.changes.keys()) if (!sent.has(entry)) save.changes.delete(entry);
    await queue.save(roots, {
      ...options,
      strategy: 'safety',
      onConflict,
      rewind: (entries) => rewind(entries, changes),
      beforeSend: (next) => {
        save.outgoing = Object.assign(next, { rekeyed: () => this.host.secure() });
        return this.host.secure();
      },
    });
    this.refusals.take(needed);
    if (along) this.refusals.handOver(save, along);
  }

  /** Its request may have left before the connection was known to be lost, with refused changes that it does not need. */
  private deservesNewRequest(save: QueuedSave, { changeSet }: Outgoing, error: unknown): boolean {
    if (hasCode(error, 'RECEIPT_EXPIRED')) return false;
    if (save.onConflict === 'merge' && hasCode(error, 'CONFLICT')) return true;
    const needed = dependenciesOf(save, this.refused);
    const spare = combinedChanges(this.refused.filter((other) => !needed.includes(other)));
    return changeSet.changed.some((entry) => spare.has(entry));
  }

  /** The expired request may have been applied, so a save of any of its entities could apply them twice. */
  private refuseRepeats(expired: Outgoing, error: TierwireError): void {
    const repeats = ({ outgoing, changes }: QueuedSave): boolean =>
      outgoing === expired || expired.changeSet.changed.some((entry) => changes.has(entry));
    for (const save of this.refused.filter(repeats)) save.error = error;
    for (const save of this.saves.filter(repeats)) this.refuse(save, error);
  }

  private refuse(save: QueuedSave, error: unknown): void {
    if (this.failures.has(save)) return;
    this.failures.set(save, error);
    this.remove(save);
    this.refusals.add(save, error);
  }

  private remove(save: QueuedSave): void {
    if (this.saves.includes(save)) this.saves.splice(this.saves.indexOf(save), 1);
  }
}
