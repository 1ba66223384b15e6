import { type Field, type ForeignKey, keyOf, type Row } from '../../shared/model/entity-type.js';
import type { Entry } from '../../shared/tracking/entry.js';
import { Tracker } from '../../shared/tracking/tracker.js';
import type { Session } from '../postgres/session/session.js';
import type { Transaction } from '../postgres/session/transaction.js';
import type { Access } from '../access/access.js';
import type { Call } from '../services/call.js';
import type { HooksByType, WriteKind } from './hooks/define-hooks.js';
import type { RowSet } from '../read/row-set.js';
import type { Table, Tables } from '../mapping/tables.js';

/** One row that a save wrote. The rows are by field index, and no rule has cut them. */
export interface WrittenRow {
  readonly table: Table;
  readonly kind: WriteKind;
  readonly before: Row | undefined;
  readonly after: Row | undefined;
}

/** Hears of a save's writes inside its transaction. */
export type WriteObserver = (transaction: Transaction, written: readonly WrittenRow[]) => void;

/** What all calls share. */
export interface DataLayer {
  readonly tables: Tables;
  readonly hooks: HooksByType;
  readonly writeObservers: WriteObserver[];
}

/** What a client said about an entity that it sent. None of it is trusted. */
export interface ClientClaim {
  /** The originals for the concurrency check. */
  expected: Row;
  /** Whether the client changed, added or removed it. */
  readonly changed: boolean;
  readonly fields: readonly Field[];
  readonly values: Row;
}

/** The entities of one call, shared by `call.db` and `call.db.unrestricted()`. */
export class Workspace {
  readonly tracker: Tracker;
  /** Until the entity is saved. */
  readonly claims = new Map<Entry, ClientClaim>();
  /** Each entity of the request, with its row there. */
  readonly origins = new Map<Entry, number>();
  readonly saved = new Set<Entry>();
  /** Entries inside a save, which a save from one of its hooks leaves alone. */
  readonly saving = new Set<Entry>();
  /** What service code has read, and so which relations it loaded on purpose. */
  readonly reads: RowSet[] = [];
  private readonly shown = new Map<Entry, Set<string>>();

  constructor(
    readonly data: DataLayer,
    readonly session: Session,
    readonly call: Call,
    /** The caller's rules, as they hold for service code. */
    readonly access: Access,
    /** The caller's rules, as they hold for the client itself. */
    readonly clientAccess: Access,
  ) {
    this.tracker = new Tracker(data.tables.model);
    this.tracker.savesTransients = true;
  }

  /** Lets a relation travel with `entry` when it is returned. `down` is the side of the children. */
  show(entry: Entry, foreignKey: ForeignKey, down: boolean): void {
    this.shown.set(entry, (this.shown.get(entry) ?? new Set<string>()).add(`${down}${foreignKey.name}`));
  }

  /** An entity that merely happens to be tracked, say for a check, does not travel with those that point at it. */
  isShown(entry: Entry, foreignKey: ForeignKey, down: boolean): boolean {
    // Worked out only now, since most of what a service reads is never returned.
    for (const rows of this.reads.splice(0)) this.showAll(rows);
    return this.shown.get(entry)?.has(`${down}${foreignKey.name}`) ?? false;
  }

  private showAll({ tables }: RowSet): void {
    for (const table of tables.values()) {
      const key = table.placed(table.type.key);
      const showAt = (position: number, foreignKey: ForeignKey, down: boolean): void => {
        const entry = this.tracker.identities.get(table.type.key, keyOf(key, table.rows[position] as Row));
        if (entry) this.show(entry, foreignKey, down);
      };
      for (const [foreignKey, positions] of table.followed)
        for (const position of positions) showAt(position, foreignKey, false);
      for (const [foreignKey, lists] of table.links)
        for (const [position, list] of lists.entries()) if (list) showAt(position, foreignKey, true);
    }
  }
}
