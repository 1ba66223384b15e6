import type { QueryTree } from '../../../shared/query/tree.js';
import type { LiveChange, LiveMessage } from '../../../shared/wire/live.js';
import type { ActiveCall } from '../../calls/active-call.js';
import { recheckCaller } from '../../calls/recheck-caller.js';
import { encodedSize } from '../../limits/encoded-size.js';
import { HeapCost } from '../../limits/heap-cost.js';
import { SMALL_BYTES } from '../../limits/memory-claim.js';
import type { ResultSnapshot } from './result-snapshot.js';
import type { Hub } from './hub.js';
import { authorizeQuery } from './authorized-query.js';
import type { SharedQuery } from './shared-query.js';
import { Wakeup } from './wakeup.js';

/**
 * One client's live query. It queues nothing: each message leads from the snapshot last sent to the current one,
 * so a slow client skips the ones between.
 */
export class Subscription {
  private readonly wakeup = new Wakeup();
  private query: SharedQuery;
  /** Nothing is sent until the query has answered this. */
  private ticket: number;
  private syncing = true;
  /** The rules were looked up after the last message, so they need not be looked up again before the next. */
  private justAuthorized = true;
  private sent: ResultSnapshot | undefined;

  constructor(
    private readonly hub: Hub,
    private readonly call: ActiveCall,
    private readonly tree: QueryTree,
  ) {
    call.memory.take(HeapCost.subscription);
    this.query = hub.join(authorizeQuery(call, tree), this.wakeup.ring, call.origin.callerKey);
    this.ticket = this.query.refresh();
    call.signal.addEventListener('abort', this.wakeup.ring);
  }

  /** Makes the next message come from a read that starts after this call. It is sent even if nothing has changed. */
  sync(): void {
    this.ticket = this.query.refresh();
    this.syncing = true;
  }

  async *messages(): AsyncGenerator<LiveMessage> {
    while (!this.call.cancellation) {
      const { snapshot, failure, answered } = this.query;
      if (failure) throw failure.error;
      if (!snapshot || answered < this.ticket || (snapshot === this.sent && !this.syncing)) {
        await this.wakeup.sleep();
        continue;
      }
      if (this.reauthorize()) continue;
      const synced = this.syncing;
      this.syncing = this.justAuthorized = false;
      const former = this.sent;
      this.sent = snapshot;
      snapshot.memory.retain();
      const change = await this.changeBetween(former, snapshot).finally(() => former?.memory.release());
      // Streams are checked every few seconds anyway, but no message may slip out in between.
      const lost = await recheckCaller(this.call);
      if (lost) throw lost;
      if (!change && !synced) continue;
      // A result is held once, but each subscriber gets its own encoding.
      const isSmall = snapshot.memory.bytes < SMALL_BYTES;
      const encoded = isSmall ? 0 : encodedSize(change, 'msgpack', Number.POSITIVE_INFINITY);
      this.call.memory.take(encoded);
      yield { ...(change && { change }), ...(synced && { synced }) };
      this.call.memory.give(encoded);
    }
  }

  end(): void {
    this.sent?.memory.release();
    this.sent = undefined;
    this.hub.leave(this.query, this.wakeup.ring);
  }

  /** Moves to another shared query when a `filter` hook now gives another filter. */
  private reauthorize(): boolean {
    const { authorized } = this.query;
    const current = authorized.intercepted && !this.justAuthorized ? authorizeQuery(this.call, this.tree) : authorized;
    if (current.key === authorized.key) return false;
    this.hub.leave(this.query, this.wakeup.ring);
    this.query = this.hub.join(current, this.wakeup.ring, this.call.origin.callerKey);
    this.ticket = this.query.refresh();
    this.justAuthorized = true;
    return true;
  }

  private async changeBetween(
    former: ResultSnapshot | undefined,
    snapshot: ResultSnapshot,
  ): Promise<LiveChange | undefined> {
    const { query } = this;
    if (!former) return snapshot.patchFrom();
    const tracked = !this.tree.untracked && !this.tree.select;
    return snapshot.changeFrom(former, tracked ? (tree) => this.hub.ask(query, tree) : undefined);
  }
}
