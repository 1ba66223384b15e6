// Keeps the ledger up as the user acts, and judges each write by it.
import { Fault } from './fault.js';
import { type Cell, Ledger, type Row, type Wish } from './ledger.js';
import { linkOf, type Value, type Values } from './schema.js';
import type { Choice } from './sequence.js';

/** What an object shows. A parent that cannot be named is undefined. */
export type Shown = Record<string, Value | undefined>;

export class Oracle extends Ledger {
  /** When each save was asked for whose outcome the user has not been told. */
  readonly openSaves = new Set<number>();

  get quiet() {
    return this.openSaves.size === 0;
  }

  /** Whatever the user did before this, each save that is under way has seen. */
  get horizon() {
    return Math.min(...this.openSaves);
  }

  /** `counted` is whether the context lists the field as changed, which binds it even to a value that was stored before. */
  set(tag: string, field: string, value: Value, replaced: Value | undefined, counted: boolean) {
    const row = this.row(tag);
    const cell = row.cells[field];
    const setBack = cell.history.some((stored) => stored.value === value) && !(counted && this.quiet);
    cell.overruled.add(replaced);
    if (!this.quiet && linkOf(tag, field)?.owned) row.mayReturn = true;
    this.wish(cell, value, setBack ? 'setBack' : 'binding');
  }

  create(tag: string, values: Shown) {
    const row = this.row(tag);
    row.wantedAt = this.now;
    for (const [field, value] of Object.entries(values))
      if (value !== undefined) this.wish(row.cells[field], value, 'binding').met = false;
  }

  remove(tag: string) {
    const row = this.row(tag);
    row.removal = { at: this.now, until: Infinity };
    row.wantedAt = undefined;
  }

  /** A save that is under way may still store what was undone, and then the context may set it back or not. */
  undo(tag: string, shown: Shown, wasRemoved: boolean) {
    const row = this.row(tag);
    if (wasRemoved || row.removed) this.restore(row);
    for (const [field, cell] of Object.entries(row.cells)) {
      if (cell.wish) cell.wish.until = this.now;
      if (!this.quiet && shown[field] !== undefined) this.wish(cell, shown[field], 'optional');
    }
  }

  discard(
    tag: string,
    { before, after, restored }: { before: Shown; after: Shown; restored: boolean },
    lastSaveAt: number,
  ) {
    const row = this.row(tag);
    if (restored) this.restore(row);
    for (const [field, cell] of Object.entries(row.cells)) {
      const wasOrphan = restored && linkOf(tag, field)?.owned && cell.wish?.value === null;
      if (wasOrphan && after[field] !== undefined) this.wish(cell, after[field], 'optional');
      if (wasOrphan || before[field] === after[field] || !cell.wish) continue;
      const isBack = cell.wishes.some(({ value, at }) => value === before[field] && at < lastSaveAt);
      if (!isBack && cell.wish.force === 'binding' && !linkOf(tag, field)) continue;
      cell.wish.until = this.now;
      if (!this.quiet && after[field] !== undefined) this.wish(cell, after[field], 'optional');
    }
  }

  /** The conflict was met by a save that was asked for at `askedAt`. `before` and `after` are what its entity shows. */
  resolve(
    tag: string,
    choice: Choice,
    conflict: { askedAt: number; deleted: boolean; theirs: Shown },
    { before, after, wasRemoved }: { before: Shown; after: Shown; wasRemoved: boolean },
  ) {
    const row = this.row(tag);
    if (conflict.deleted) {
      if (choice !== 'mine' || wasRemoved) return this.release(row);
      row.mayReturn = true;
      return this.create(tag, before);
    }
    row.readAt = Math.max(row.readAt, conflict.askedAt);
    if (choice === 'theirs') return this.undo(tag, after, wasRemoved);
    for (const [field, cell] of Object.entries(row.cells)) {
      for (const value of cell.since(conflict.askedAt)) cell.overruled.add(value);
      const value = before[field];
      if (choice !== 'mine' || value === undefined || cell.wish?.value === value) continue;
      // A row that only goes along with its parent has no values of the user's to keep.
      if (wasRemoved && !row.removed && linkOf(tag, field)) continue;
      const binding = !wasRemoved && this.quiet && field in conflict.theirs && conflict.theirs[field] !== value;
      this.wish(cell, value, binding ? 'setBack' : 'optional');
      if (binding && cell.since(conflict.askedAt).length === 1) cell.wish!.force = 'binding';
    }
  }

  /** No save is under way any more, so the context knows what was written. */
  settle() {
    for (const row of this.rows.values()) {
      if (row.exists) row.wantedAt = undefined;
      for (const { wish } of Object.values(row.cells)) if (wish?.written && wish.met) wish.until = this.now;
    }
  }

  /** Takes in the rows as they are after a write. */
  observe(stored: Map<string, Values>, by: 'user' | 'rival') {
    this.now++;
    const deleted = [...this.rows.values()].filter(({ tag, exists }) => exists && !stored.has(tag));
    if (by === 'user') for (const row of deleted) this.judgeDeletion(row, deleted);
    for (const [tag, values] of stored) {
      const row = this.row(tag);
      const inserted = !row.exists;
      if (inserted && by === 'user') this.judgeInsertion(row);
      for (const [field, value] of Object.entries(values)) {
        const cell = row.cells[field];
        if (!inserted && cell.stored!.value === value) continue;
        const clearedWith = value === null && !inserted && deleted.find((parent) => parent.tag === cell.stored!.value);
        if (by === 'user' && !clearedWith && !(inserted && row.gone)) this.judgeWrite(row, field, value);
        if (by === 'user' && (!clearedWith || (this.knows(clearedWith) && !row.disturbed))) cell.savedAt = this.now;
        if (by === 'user') cell.overruled.add(value);
        if (!inserted && (by === 'rival' || clearedWith)) row.disturbed = true;
        cell.history.push({ value, at: this.now, by: clearedWith ? 'rival' : by });
        const { wish } = cell;
        if (wish && by === 'user' && !clearedWith) wish.met = wish.written = wish.value === value;
        else if (wish?.value === value) wish.met = true;
      }
      row.exists = true;
      if (inserted && row.wantedAt && row.wantedAt < this.horizon) row.wantedAt = undefined;
    }
    for (const row of deleted) {
      Object.assign(row, { exists: false, gone: { at: this.now, by } });
      if (by === 'rival') row.wantedAt = undefined;
    }
    for (const row of [...this.rows.values()].filter((row) => this.isOver(row))) this.release(row);
  }

  /** Whether the row, or the stored one that it was to go under, is gone as the user wanted. */
  private isOver(row: Row): boolean {
    if (row.exists || !this.doomed(row)) return false;
    const parents = row.links.map(({ name, onDelete }) => onDelete === 'cascade' && row.cells[name].wish?.value);
    return !!row.gone || parents.some((tag) => tag && this.isOver(this.row(tag)));
  }

  /** The row is gone with the user's consent, and so is what they wanted of it. */
  private release(row: Row) {
    row.wantedAt = undefined;
    for (const { wish } of Object.values(row.cells)) if (wish) wish.force = 'optional';
    for (const { links, cells } of this.rows.values())
      for (const { name } of links) if (cells[name].wish?.value === row.tag) cells[name].wish.force = 'optional';
  }

  /**
   * The user asked for this deletion, and may have undone it too late. The row that they removed is then owed again, and
   * so are edits made since they last saved; rows that only went along are not.
   */
  private forgive(row: Row, wentAlong: boolean) {
    if (!wentAlong) return;
    if (!row.removed) row.wantedAt = undefined;
    for (const [field, { wish }] of Object.entries(row.cells)) {
      const askedAt = linkOf(row.tag, field)?.onDelete === 'cascade' ? this.horizon : Math.max(...this.openSaves);
      if (wish && wish.at < askedAt) wish.force = 'optional';
    }
    // The save that deleted it also pointed these at it.
    for (const { links, cells } of this.rows.values()) {
      for (const { wish } of links.flatMap(({ name, onDelete }) => (onDelete === 'set null' ? cells[name] : [])))
        if (wish?.value === row.tag && wish.at < this.horizon) wish.force = 'optional';
    }
    row.wentAlong = true;
  }

  private restore(row: Row) {
    const wentWithIt = (other: Row) => other.gone?.by === 'user' && !other.removed && this.doomed(other);
    if (!this.quiet || [...this.rows.values()].some(wentWithIt)) row.mayReturn = true;
    if (!row.removed) return;
    if (!this.quiet && row.gone?.by !== 'rival' && !row.wentAlong) row.wantedAt = this.now;
    row.removal!.until = this.now;
  }

  private wish(cell: Cell, value: Value, force: Wish['force']) {
    if (cell.wish) cell.wish.until = this.now;
    cell.wishes.push({ value, at: this.now, until: Infinity, force, met: cell.stored?.value === value });
    return cell.wish!;
  }

  private knows(row: Row) {
    return row.removed && row.heldSince < this.horizon;
  }

  private judgeInsertion(row: Row) {
    const created = !row.gone && !this.quiet;
    const wanted = row.wantedAt || (row.removal && row.removal.at > this.horizon);
    if (!created && !wanted && !this.mayReturn(row)) throw new Fault('a deleted row is inserted again', row.tag);
    if (row.removed && row.removal!.at < this.horizon) throw new Fault('a removed row is inserted', row.tag);
  }

  private judgeWrite(row: Row, field: string, value: Value) {
    const cell = row.cells[field];
    const wished = cell.wishes.filter(({ until }) => until > this.horizon).map((wish) => wish.value);
    const lostParent = (tag: Value | undefined) => {
      const parent = tag && this.rows.get(tag);
      return parent && (parent.gone || this.everDoomed(parent));
    };
    const cleared = value === null && [...wished, cell.stored?.value].some(lostParent);
    const told = `${row.tag}.${field} = ${value}`;
    if (!cleared && !wished.includes(value)) throw new Fault('a value is written that the user does not want', told);
    const { stored } = cell;
    if (!row.exists || stored?.by !== 'rival' || cell.overruled.has(stored.value) || cleared) return;
    throw new Fault("a rival's value is overwritten unseen", `${told}, over ${stored.value}`);
  }

  /**
   * A cascade may take a row that was moved away, if the context could not know of it: the move is then a debt, to be
   * reported. It could know if it has held each row on the way up to the removed one, and no rival has touched them.
   */
  private judgeDeletion(row: Row, deleted: Row[]) {
    const above = ({ links, cells }: Row) =>
      deleted.find(({ tag }) =>
        links.some((link) => link.onDelete === 'cascade' && cells[link.name].stored?.value === tag),
      );
    row.wentUnseen = false;
    for (let link = row, up = above(link); up; link = up, up = above(link))
      row.wentUnseen ||= link.disturbed || up.heldSince > this.horizon;
    if (this.mayDelete(row, this.horizon)) return this.forgive(row, !!above(row));
    if (!above(row)) throw new Fault('a row is gone that nobody removed', row.tag);
    for (let link: Row | undefined = row; link; link = above(link)) {
      if (link.disturbed || link.heldSince > this.horizon) return;
      if (link.removal) throw new Fault('a row that was moved away is deleted with its former parent', row.tag);
    }
  }
}
