// What the user wants and what the database has held, on one clock. It knows nothing of how a context tracks changes.
import { fieldsOf, kindOf, type Link, type Value } from './schema.js';

/** The user gave a field a value. */
export interface Wish {
  value: Value;
  at: number;
  /** When it was replaced, undone, or known to be saved. */
  until: number;
  /**
   * `setBack` is a value that the field had before, which may cancel an edit and so yields to a rival's.
   * `optional` may be saved, but need not be.
   */
  force: 'binding' | 'setBack' | 'optional';
  /** The database has held the value since, whoever wrote it, and no save of the user's has replaced it. */
  met: boolean;
  written?: boolean;
}

export class Cell {
  readonly history: Array<{ value: Value; at: number; by: 'user' | 'rival' }> = [];
  readonly wishes: Wish[] = [];
  /** The values that the user has knowingly replaced. */
  readonly overruled = new Set<Value | undefined>();
  /** When a save of the user's last wrote it in a way that the context must know of. */
  savedAt = 0;

  get stored() {
    return this.history.at(-1);
  }

  get wish() {
    const last = this.wishes.at(-1);
    return last?.until === Infinity ? last : undefined;
  }

  /** The wish, if the user is still owed it. */
  get owed() {
    const { wish } = this;
    if (!wish || wish.met || wish.force === 'optional') return undefined;
    return wish.force === 'setBack' && this.stored?.by === 'rival' ? undefined : wish;
  }

  /** The stored values from `time` on. */
  since(time: number) {
    return this.history.filter((_, at) => (this.history[at + 1]?.at ?? Infinity) > time).map(({ value }) => value);
  }
}

export class Row {
  readonly cells: Record<string, Cell>;
  readonly links: Link[];
  exists = false;
  gone?: { at: number; by: 'user' | 'rival' };
  /** Since when the user is owed its insertion. */
  wantedAt?: number;
  /** It may be inserted although the user is not owed that: a removal was taken back too late. */
  mayReturn = false;
  /** A save of the user's deleted it together with its parent. */
  wentAlong = false;
  /** It did so over rows that the context did not hold, or that a rival had moved. */
  wentUnseen = false;
  removal?: { at: number; until: number };
  /** Somebody else changed it, or a delete action did. */
  disturbed = false;
  /** When the user was last told of a refusal that may concern it. */
  reportedAt = 0;
  /** Since when the running program has had an object for it. */
  heldSince = Infinity;
  /** The context has been given the row as it was at this time, or later. */
  readAt = 0;

  constructor(readonly tag: string) {
    this.cells = Object.fromEntries(fieldsOf(tag).map((field) => [field, new Cell()]));
    this.links = kindOf(tag).links;
  }

  get removed() {
    return this.removal?.until === Infinity;
  }
}

export class Ledger {
  readonly rows = new Map<string, Row>();
  now = 0;

  row(tag: string) {
    if (!this.rows.has(tag)) this.rows.set(tag, new Row(tag));
    return this.rows.get(tag)!;
  }

  /** Whether the user, as things stand, has removed the row or one that takes it along. */
  doomed(row: Row): boolean {
    if (row.removed) return true;
    if (!row.exists && row.gone?.by === 'rival' && !this.hasMoved(row)) return this.everDoomed(row);
    return this.takenAlong(
      row,
      (cell) => [(cell.owed ?? cell.stored)?.value],
      (parent) => this.doomed(parent),
    );
  }

  /** Whether a save that was asked for at `horizon` or later has the user's leave to delete the row. */
  mayDelete(row: Row, horizon: number): boolean {
    if (row.removal && row.removal.until > horizon) return true;
    const parentsOf = (cell: Cell) => {
      const wished = cell.wishes.filter(({ until }) => until > horizon).map(({ value }) => value);
      return cell.owed && cell.owed.at < horizon ? wished : [...wished, cell.stored?.value];
    };
    return this.takenAlong(row, parentsOf, (parent) => this.mayDelete(parent, horizon));
  }

  /** Whether a context whose facts are out of date could take the row for doomed. */
  everDoomed(row: Row): boolean {
    return !!row.removal || this.takenAlong(row, valuesEver, (parent) => this.everDoomed(parent));
  }

  /** Every row that `link` has named, or was meant to. */
  parentsEver(row: Row, link: Link) {
    return valuesEver(row.cells[link.name]).flatMap((tag) => (tag ? this.row(tag) : []));
  }

  mayReturn(row: Row): boolean {
    const cascades = row.links.filter(({ onDelete }) => onDelete === 'cascade');
    return row.mayReturn || cascades.some((link) => this.parentsEver(row, link).some((up) => this.mayReturn(up)));
  }

  /** What the user is owed of a row, leaving out what their own removals have made pointless. */
  debts(row: Row): Array<{ what: string; at: number; value?: Value; lost: boolean }> {
    if (row.removed) return row.exists ? [{ what: 'removal', at: row.removal!.at, lost: false }] : [];
    const orphaning = row.links.map((link) => link.owned && row.cells[link.name].owed).find((w) => w && !w.value);
    if (orphaning) return row.exists ? [{ what: 'removal', at: orphaning.at, lost: false }] : [];
    if (this.doomed(row)) return [];
    const lost = !row.exists && !!row.gone;
    const edits = Object.entries(row.cells).flatMap(([what, { owed }]) => {
      if (!owed) return [];
      const parent = owed.value && this.rows.get(owed.value);
      if (parent && this.doomed(parent)) return [];
      return { what, at: owed.at, value: owed.value, lost: lost || !!(parent && parent.gone) };
    });
    return row.wantedAt && !row.exists ? [{ what: 'insertion', at: row.wantedAt, lost }, ...edits] : edits;
  }

  private hasMoved(row: Row) {
    return row.links.some(({ name, onDelete }) => onDelete === 'cascade' && row.cells[name].owed);
  }

  private takenAlong(row: Row, parentsOf: (cell: Cell) => Array<Value | undefined>, goes: (parent: Row) => boolean) {
    return row.links.some(
      ({ name, onDelete, owned }) =>
        onDelete === 'cascade' &&
        parentsOf(row.cells[name]).some((tag) => (tag ? goes(this.row(tag)) : owned && tag === null)),
    );
  }
}

const valuesEver = ({ history, wishes }: Cell) => [...history, ...wishes].map(({ value }) => value);
