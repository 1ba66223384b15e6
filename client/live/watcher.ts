import { hasCode, TierwireError } from '../../shared/errors.js';
import { Query } from '../../shared/query/query.js';
import type { QueryReply, QueryTree } from '../../shared/query/tree.js';
import type { LiveMessage } from '../../shared/wire/live.js';
import { packValue } from '../../shared/wire/values.js';
import { Context } from '../context/context.js';
import type { SaveQueue } from '../context/save-queue.js';
import { backoff } from '../rpc/backoff.js';
import type { Link } from '../rpc/link.js';
import { applyChange } from './apply-change.js';
import { Channel, type ChannelMember } from './channel.js';
import { type DatedDeparture, LiveResult } from './live-result.js';

const TRANSIENT_CODES = ['UNAVAILABLE', 'OUTCOME_UNKNOWN', 'RATE_LIMITED', 'TIMEOUT', 'CANCELLED'];
const FIRST_DELAY_MS = 50;
const LONGEST_DELAY_MS = 3000;

/** Until `signal` aborts, or the time is up. */
const pause = (signal: AbortSignal, milliseconds?: number): Promise<void> =>
  new Promise((resolve) => {
    if (signal.aborted) return resolve();
    const timer = milliseconds === undefined ? undefined : setTimeout(resolve, milliseconds);
    signal.addEventListener('abort', () => {
      clearTimeout(timer);
      resolve();
    });
  });

/** What the application's callback throws is its own error, not the live query's. */
function callListener<T>(callback: (value: T) => void, value: T): void {
  try {
    callback(value);
  } catch (error) {
    queueMicrotask(() => {
      throw error;
    });
  }
}

/** Keeps one live query subscribed, through lost connections, logins and `clear`. */
export class Watcher<T> implements ChannelMember {
  private attempt = new AbortController();
  private ended = false;
  private failures = 0;
  private link: Link | undefined;
  private channel: Channel | undefined;
  private result: LiveResult | undefined;
  /** Who was signed in when the listener last got any items. */
  private shownTo: { id: unknown } | undefined;
  private unsubscribe: (() => void) | undefined;

  constructor(
    private readonly query: Query<T, string>,
    private readonly listener: (items: T[]) => void,
    private readonly onError: (error: TierwireError) => void,
  ) {}

  async run(): Promise<void> {
    while (!this.ended) {
      const { signal } = (this.attempt = new AbortController());
      try {
        await this.subscribe(signal);
      } catch (error) {
        if (!signal.aborted) await this.recover(error, signal);
      }
      this.attempt.abort();
    }
  }

  restart(): void {
    this.attempt.abort();
    // One user's rows must not stay on show for the next, who may be refused.
    if (this.shownTo?.id === undefined || this.shownTo.id === this.link?.login.id) return;
    this.forgetResult();
    this.tell([]);
  }

  end(): void {
    this.ended = true;
    this.attempt.abort();
    this.unsubscribe?.();
    this.forgetResult();
    this.channel?.leave(this);
  }

  private async recover(cause: unknown, signal: AbortSignal): Promise<void> {
    const error = cause instanceof TierwireError ? cause : new TierwireError('INTERNAL', String(cause), { cause });
    const signedOut = hasCode(error, 'UNAUTHENTICATED') && !!this.link;
    const failures = this.failures++;
    if (this.link ? this.link.connection.closed : hasCode(error, 'CANCELLED')) return this.end();
    // A token function may have a fresh token by now.
    if (TRANSIENT_CODES.includes(error.code) || (signedOut && !failures))
      return pause(signal, backoff(failures, FIRST_DELAY_MS, LONGEST_DELAY_MS));
    if (this.shownTo && !this.result?.isCurrent) this.tell([]);
    if (!signedOut) this.end();
    callListener(this.onError, error);
    await pause(signal);
  }

  private async subscribe(signal: AbortSignal): Promise<void> {
    const { draft, tree, tracker, host } = await Query.prepare(this.query);
    const { context } = host as { context?: Context };
    if (!context) throw new TierwireError('BAD_REQUEST', "live takes a query of a client's context.");
    const internals = Context.internals(context);
    const { queue } = await internals.scope();
    if (signal.aborted || tracker.closed) return;
    this.link = internals.link;
    this.channel = Channel.of(this.link);
    this.channel.join(this);
    this.unsubscribe ??= context.subscribe((changes) => {
      if (this.result?.tracker.closed) this.restart();
      else if ([...changes.values()].some((names) => names.has('$state'))) this.result?.list();
    });
    if (this.result?.tracker !== tracker) {
      this.forgetResult();
      this.result = new LiveResult(draft, tracker, (items) => this.tell(items as T[]));
    }
    await this.follow(this.channel, tree, this.result, queue, signal);
  }

  /**
   * A pushed result may have been read before a save that this context has since had accepted. It is then held
   * back until the gateway has answered a `sync`, so that the user's own change never flickers away.
   */
  private async follow(
    channel: Channel,
    tree: QueryTree,
    result: LiveResult,
    queue: SaveQueue,
    signal: AbortSignal,
  ): Promise<void> {
    const { tracker } = result;
    const number = channel.nextNumber();
    const departures: DatedDeparture[] = [];
    let reply: QueryReply | undefined;
    const { timeline } = tracker;
    let read = timeline.begin('push');
    let readBefore = read;
    let syncing = true;
    try {
      for await (const message of channel.call('watch', [packValue(tree, 'query'), number], { signal })) {
        const { change, synced } = message as LiveMessage;
        this.failures = 0;
        if (change) reply = applyChange(reply, change);
        // No later message repeats them, so they stay as old as the one that brought them.
        const { since } = syncing && !synced ? readBefore : read;
        for (const departure of change?.departures ?? []) departures.push({ ...departure, since });
        if (!reply || (syncing && !synced)) continue;
        await queue.waitForInserts(reply.tables);
        if (signal.aborted || tracker.closed) return;
        syncing = result.isAheadOf(read);
        // The merge keeps what was saved or deleted during a sync, so a busy writer still sees others.
        if (synced || !syncing) result.show(reply, { ...read, order: timeline.now().order }, departures.splice(0));
        timeline.end(read);
        if (!syncing) continue;
        readBefore = read;
        read = timeline.begin('push');
        if (!(await channel.sync(number, { signal }))) return;
      }
    } finally {
      timeline.end(read);
    }
  }

  private tell(items: T[]): void {
    this.shownTo = items.length ? { id: this.link?.login.id } : undefined;
    if (!this.ended) callListener(this.listener, items);
  }

  private forgetResult(): void {
    this.result?.close();
    this.result = undefined;
  }
}
