import type { QueryTree } from '../../../shared/query/tree.js';
import type { LiveChange, LiveMessage } from '../../../shared/wire/live.js';
import type { ActiveCall } from '../../calls/active-call.js';
import { lostStanding } from '../../calls/standing.js';
import type { Edition } from './edition.js';
import type { Hub } from './hub.js';
import { questionOf } from './question.js';
import type { SharedQuery } from './shared-query.js';
import { Wakeup } from './wakeup.js';

/**
 * One client's live query. It queues nothing: each message leads from the edition last sent to the current one,
 * so a slow client skips the ones between.
 */
export class Subscription {
  private readonly wakeup = new Wakeup();
  private query: SharedQuery;
  /** Nothing is sent until the query has answered this. */
  private ticket: number;
  private syncing = true;
  /** No message has gone out under the present question, so it was put just now. */
  private justAsked = true;
  private sent: Edition | undefined;

  constructor(
    private readonly hub: Hub,
    private readonly call: ActiveCall,
    private readonly tree: QueryTree,
  ) {
    this.query = hub.join(questionOf(call, tree), this.wakeup.ring);
    this.ticket = this.query.refresh();
    call.signal.addEventListener('abort', this.wakeup.ring);
  }

  /** Has the next message, which may be empty, come from a read that starts from now on. */
  sync(): void {
    this.ticket = this.query.refresh();
    this.syncing = true;
  }

  async *messages(): AsyncGenerator<LiveMessage> {
    while (!this.call.cancellation) {
      const { edition, failure, answered } = this.query;
      if (failure) throw failure.error;
      if (!edition || answered < this.ticket || (edition === this.sent && !this.syncing)) {
        await this.wakeup.sleep();
        continue;
      }
      if (this.askAgain()) continue;
      const synced = this.syncing;
      this.syncing = this.justAsked = false;
      const change = await this.changeTo(edition);
      // Streams are checked every few seconds anyway, but no message may slip out in between.
      const lost = await lostStanding(this.call);
      if (lost) throw lost;
      this.sent = edition;
      if (change || synced) yield { ...(change && { change }), ...(synced && { synced }) };
    }
  }

  end(): void {
    this.hub.leave(this.query, this.wakeup.ring);
  }

  /** Moves to another shared query when an interceptor has changed its mind. */
  private askAgain(): boolean {
    const { question } = this.query;
    const current = question.intercepted && !this.justAsked ? questionOf(this.call, this.tree) : question;
    if (current.key === question.key) return false;
    this.end();
    this.query = this.hub.join(current, this.wakeup.ring);
    this.ticket = this.query.refresh();
    this.justAsked = true;
    return true;
  }

  private async changeTo(edition: Edition): Promise<LiveChange | undefined> {
    const { question } = this.query;
    if (!this.sent) return edition.patchFrom();
    const tracked = !this.tree.untracked && !this.tree.select;
    return edition.changeFrom(this.sent, tracked ? (tree) => this.hub.ask(question, tree) : undefined);
  }
}
