import { hasCode, type Issue, type TierwireError } from '../../shared/errors.js';
import { EntityTables } from '../../shared/tracking/changes/entity-tables.js';
import { detectAllChanges, detectChanges } from '../../shared/tracking/changes/fields.js';
import { whenSettled } from '../../shared/tracking/changes/in-flight.js';
import { entriesToSave, strategies, type Strategy } from '../../shared/tracking/changes/save-graph.js';
import { showIssues, validate } from '../../shared/tracking/changes/validate.js';
import { RowConflict } from '../../shared/tracking/merge/conflict.js';
import { mergeTables } from '../../shared/tracking/merge/merge.js';
import type { Entry } from '../../shared/tracking/state/entry.js';
import type { Tracker } from '../../shared/tracking/state/tracker.js';
import { validationError } from '../../shared/validation-error.js';
import type { Table } from '../../shared/wire/tables.js';
import type { Connection, Request } from '../rpc/connection.js';
import { oneAtATime } from '../rpc/one-at-a-time.js';
import { throwIfError } from '../rpc/reply-error.js';
import { type Delivery, deliver, type ResendOptions } from '../rpc/resend.js';
import { confirmDeletions } from './confirm-deletions.js';
import { markInFlight, packChangeSet, type ChangeSet } from './change-set.js';

export interface SaveRequest extends ResendOptions {
  strategy: Strategy;
  onConflict?: 'fail' | 'merge';
  /** Puts the entries back as they were when the save was asked for. What it returns undoes that. */
  rewind?(entries: Entry[]): () => void;
  /** The request leaves only when this resolves. */
  beforeSend?(outgoing: Outgoing): Promise<void>;
}

/** A save from the moment that it is packed until its outcome is known. */
export interface Outgoing extends Delivery {
  readonly changeSet: ChangeSet;
  readonly request: Request;
  readonly release: (unanswered?: boolean) => void;
  /** Why it can never be told whether it was applied. */
  expired?: TierwireError;
}

const MOST_MERGES = 20;

/** Sends one tracker's saves one after another. A save whose outcome is unknown is settled before the next. */
export class SaveQueue {
  unanswered: Outgoing | undefined;
  /** Further unanswered saves, which came with imported changes. */
  readonly imported: Outgoing[] = [];
  readonly inTurn = oneAtATime();
  private attempt: Promise<unknown> | undefined;

  constructor(
    private readonly connection: Connection,
    private readonly tracker: Tracker,
  ) {}

  /** True once the user who made these changes has left. */
  userHasLeft(): boolean {
    return !!this.tracker.userSession?.ended;
  }

  /** When nothing is ahead of it, it reads the entities before it returns, so later edits are not part of it. */
  save(roots: readonly Entry[] | undefined, options: SaveRequest): Promise<void> {
    return this.inTurn(async () => {
      if (this.unanswered) await this.resend(options);
      for (let merges = 0; ; merges++) {
        try {
          return await this.saveOnce(roots, options);
        } catch (error) {
          const conflicts = (
            hasCode(error, 'CONFLICT') && options.onConflict === 'merge' ? error.conflicts : []
          ) as RowConflict[];
          if (
            !conflicts.length ||
            merges === MOST_MERGES ||
            conflicts.some((conflict) => RowConflict.clashes(conflict))
          )
            throw error;
          for (const conflict of conflicts) conflict.resolve('merge');
        }
      }
    });
  }

  /** Finds out what became of an unanswered save. */
  settle(options: ResendOptions): Promise<void> {
    return this.inTurn(() => this.resend(options));
  }

  /** A read may bring a row that the save under way has just inserted, so it waits until that row has its object. */
  waitForInserts(tables: readonly Table[]): Promise<unknown> | undefined {
    const inserting = ({ type, rows }: Table): boolean =>
      rows.includes(null) && tables.some((table) => table.type === type);
    return this.unanswered?.changeSet.tables.some(inserting) ? this.attempt : undefined;
  }

  private async saveOnce(roots: readonly Entry[] | undefined, options: SaveRequest): Promise<void> {
    const { tracker } = this;
    const gather = (): Entry[] => {
      if (roots && !strategies[options.strategy].savesGraph) for (const root of roots) detectChanges(root);
      else detectAllChanges(tracker);
      return entriesToSave(tracker, roots, options.strategy);
    };
    let entries = gather();
    for (let wait = whenSettled(entries); wait; wait = whenSettled(entries)) {
      await wait;
      entries = gather();
    }
    if (!entries.length) return;

    const refuse = (issues: Issue[]): void => {
      showIssues(entries, issues);
      if (issues.length) throw validationError(issues);
    };
    const forward = options.rewind?.(entries);
    let found: ReturnType<typeof validate>;
    let changeSet: ChangeSet;
    try {
      found = validate(entries);
      if (!(found instanceof Promise)) refuse(found);
      const tables = new EntityTables();
      for (const entry of entries) tables.add(entry);
      changeSet = packChangeSet(tables);
    } finally {
      forward?.();
    }
    if (found instanceof Promise) refuse(await found);
    const request = {
      destination: '$data',
      method: 'save',
      args: [],
      extras: { tables: changeSet.tables, delta: true },
      key: this.connection.newKey(),
    };
    const outgoing = { changeSet, request, release: markInFlight(changeSet), uncertain: false };
    await this.send(outgoing, options, options.beforeSend?.(outgoing));
  }

  /** A failure that settles it leaves its changes pending, for the save at hand to meet again. */
  private async resend(options: ResendOptions): Promise<void> {
    for (let outgoing = this.unanswered; outgoing; outgoing = this.unanswered) {
      try {
        await this.send(outgoing, options);
      } catch (error) {
        if (outgoing.uncertain || hasCode(error, 'RECEIPT_EXPIRED')) throw error;
      }
    }
  }

  async send(outgoing: Outgoing, options: ResendOptions, stored?: Promise<void>): Promise<void> {
    const { changeSet, request, release } = outgoing;
    request.userSession = this.tracker.userSession;
    const attempt = async (): Promise<void> => {
      try {
        if (stored) await stored;
        const reply = await deliver(this.connection, request, options, outgoing);
        throwIfError(reply, changeSet.sent);
        mergeTables(this.tracker, reply[3]?.tables ?? [], { sent: changeSet.sent });
      } catch (error) {
        if (hasCode(error, 'RECEIPT_EXPIRED')) outgoing.expired = error;
        throw error;
      } finally {
        if (!outgoing.uncertain) this.unanswered = this.imported.shift();
        release(outgoing.uncertain);
      }
    };
    this.unanswered = outgoing;
    const result = attempt();
    this.attempt = result.catch(() => {});
    await result;
    if (this.tracker.unconfirmed.size) await confirmDeletions(this.connection, this.tracker, options);
  }
}
