import { hasCode, TierwireError } from '../../shared/errors.js';
import type { Entry } from '../../shared/tracking/state/entry.js';
import type { Outgoing, SaveRequest } from '../context/save-queue.js';
import type { TrackingScope } from '../context/tracking-scope.js';
import { oneAtATime } from '../rpc/one-at-a-time.js';
import type { ResendOptions } from '../rpc/resend.js';
import { changesToSave, type QueuedSave, rewind, unansweredIn } from './queued-save.js';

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

/** Holds the saves of one context until each has an outcome, and sends them in the order they were asked for. */
export class Outbox {
  readonly saves: QueuedSave[] = [];
  private readonly inTurn = oneAtATime();
  /** Their callers are waiting, and send them in their own turn. */
  private readonly awaited = new Set<QueuedSave>();
  /** Taken off the queue before their turn, and why. */
  private readonly withdrawn = new WeakMap<QueuedSave, TierwireError>();

  constructor(
    private readonly scope: TrackingScope,
    private readonly host: OutboxHost,
  ) {}

  save(roots: readonly Entry[] | undefined, options: SaveRequest): Promise<void> {
    const changes = changesToSave(this.scope, roots, options.strategy, this.saves);
    const save = { changes, onConflict: options.onConflict };
    if (changes.size) this.saves.push(save);
    this.awaited.add(save);
    this.host.changed();
    return this.inTurn(async () => {
      try {
        if (this.saves.length && (this.saves[0] !== save || !this.host.online())) await this.drain(options);
        await this.send(save, options);
      } finally {
        this.awaited.delete(save);
      }
    });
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

  /** The save leaves the queue, unless its failure will pass. */
  private async send(save: QueuedSave, { signal, timeout, retryFor }: ResendOptions): Promise<void> {
    try {
      await this.sendPastExpired(save, { signal, timeout, retryFor: Math.min(retryFor, LONGEST_RETRY_MS) });
      this.remove(save);
    } catch (error) {
      const passing = error instanceof TierwireError && PASSING.includes(error.code);
      if (!passing && !save.outgoing?.uncertain) this.remove(save);
      throw error;
    } finally {
      this.host.changed();
    }
  }

  /** Every unanswered request is settled first, so the one whose receipt has expired may be another save's. */
  private async sendPastExpired(save: QueuedSave, options: ResendOptions): Promise<void> {
    // A service call settles unanswered requests too, and may have been the one to learn it.
    for (const { outgoing } of [...this.saves]) if (outgoing?.expired) this.withdrawRepeats(outgoing, outgoing.expired);
    while (!this.withdrawn.has(save)) {
      const unanswered = unansweredIn(this.scope.queue);
      try {
        return await this.transmit(save, options);
      } catch (error) {
        const expired = unanswered.findLast(({ uncertain }) => !uncertain);
        if (!expired || !hasCode(error, 'RECEIPT_EXPIRED')) throw error;
        this.withdrawRepeats(expired, error);
        if (!this.withdrawn.has(save)) this.host.refused(error);
      }
    }
    throw this.withdrawn.get(save);
  }

  private async transmit(save: QueuedSave, options: ResendOptions): Promise<void> {
    const { queue } = this.scope;
    const { outgoing, onConflict } = save;
    if (outgoing?.uncertain && outgoing === queue.unanswered) {
      try {
        return await queue.inTurn(async () => (outgoing.uncertain ? queue.send(outgoing, options) : undefined));
      } catch (error) {
        if (onConflict !== 'merge' || !hasCode(error, 'CONFLICT')) throw error;
      }
    }
    // A removal that was made or undone since belongs to a later save.
    const roots = [...save.changes].filter(([entry, row]) => entry.removed === !row).map(([entry]) => entry);
    await queue.save(roots, {
      ...options,
      strategy: 'safety',
      onConflict,
      rewind: (entries) => rewind(entries, save),
      beforeSend: (next) => {
        save.outgoing = Object.assign(next, { rekeyed: () => this.host.secure() });
        return this.host.secure();
      },
    });
  }

  /** The expired request may have been applied, so a save of any of its entities could apply them twice. */
  private withdrawRepeats(expired: Outgoing, error: TierwireError): void {
    const repeats = ({ outgoing, changes }: QueuedSave): boolean =>
      outgoing === expired || expired.changeSet.changed.some((entry) => changes.has(entry));
    for (const save of this.saves.filter(repeats)) {
      this.withdrawn.set(save, error);
      this.remove(save);
    }
  }

  private remove(save: QueuedSave): void {
    if (this.saves.includes(save)) this.saves.splice(this.saves.indexOf(save), 1);
  }
}
