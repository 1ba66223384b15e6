import type { Row } from '../model/entity-type.js';
import type { Synonym } from '../model/synonyms.js';

/** What the database did to the children of a deleted row. */
export type DeleteAction = 'cascade' | 'setNull';

/**
 * The entities of one type in a message. Every list that says "by row" has one item for each of `rows`,
 * and every number that names an entity is a row of that entity's own table. See docs/protocol.md.
 */
export interface Table {
  type: string;
  fields: string[];
  /** Stored values, or null for an entity that is not stored yet. */
  rows: Array<Row | null>;
  /** In a reply: the fields that the caller may read on only some rows. Where one is unset, it is hidden. */
  masked?: string[];
  /** By row: unsaved values, `false` for a removed entity, or null for none. */
  changes?: Array<Row | false | null>;
  /** In a request: the fields of `changes`, where they are not `fields`. */
  changeFields?: string[];
  /** By foreign key and row: the unsaved parent. */
  parents?: Record<string, Array<number | null>>;
  /** By foreign key and row: the children of a loaded collection, as written by `packLinks`. */
  links?: Record<string, Array<number[] | null>>;
  /** In a reply, by a foreign key from or to this type: its values that name a parent in another spelling. */
  synonyms?: Record<string, Synonym[]>;
  /** In a request that deletes, by any foreign key: the primary keys of children whose unsaved move it does not carry. */
  moved?: Record<string, Row[]>;
  /** In a reply, where a field is hidden from the caller: those that they may read and that `fields` leaves out. */
  unread?: string[];
  /** In a reply, by name and row: values that service code gave to transient properties. */
  transients?: Record<string, unknown[]>;
  /** In a reply, by row: the same entity's row in the request. */
  origins?: Array<number | null>;
  /**
   * In a reply: the request's rows that were saved. One that is not among `origins` was deleted. `true` says that all
   * were, and that `rows` answer them one for one, without `origins`.
   */
  saved?: number[] | true;
  /** In a reply: rows of this table that the call has deleted, and that the request did not hold. */
  deleted?: number[];
  /** In a reply, by foreign key. */
  onDelete?: Record<string, DeleteAction>;
  /** In a reply, by foreign key: the fields that `setNull` clears, where those are not all. */
  cleared?: Record<string, string[]>;
}

/** The request's row for the same entity as `row` of a reply. */
export const originOf = ({ saved, origins }: Table, row: number): number | undefined =>
  saved === true ? row : (origins?.[row] ?? undefined);

/** Writes each row number as its distance from the one before, which mostly takes one byte. */
export function packLinks(lists: Array<number[] | null>): Array<number[] | null> {
  let last = 0;
  return Array.from(
    lists,
    (rows) =>
      rows?.map((row) => {
        const step = row - last;
        last = row;
        return step;
      }) ?? null,
  );
}

export function unpackLinks(lists: Array<number[] | null>): Array<number[] | null> {
  let last = 0;
  return lists.map((steps) => steps?.map((step) => (last += step)) ?? null);
}
