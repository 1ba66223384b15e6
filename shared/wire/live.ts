// The messages of a live query. See docs/live-queries.md.
import type { Row } from '../model/entity-type.js';
import type { QueryResult } from '../query/tree.js';
import type { Table } from './tables.js';

/** A list of rows, made from the one before it: each item is a row, or a run of the former list's rows. */
export type RowPatch = Array<Row | { at: number; count: number }>;

export interface TablePatch {
  type: string;
  fields: string[];
  rows: RowPatch;
  /** `true` when they are as before. */
  links?: Table['links'] | true;
  synonyms?: Table['synonyms'];
  unread?: Table['unread'];
}

/** Entities that were in the result before and are not now. */
export interface Departure {
  type: string;
  /** Their primary keys. */
  keys: unknown[][];
  /** Those that still exist for the caller, as they are now. */
  remaining: Table;
}

export interface LiveChange {
  result: Omit<QueryResult, 'rows'> & { rows?: RowPatch };
  tables: TablePatch[];
  departures?: Departure[];
}

export interface LiveMessage {
  /** Absent when nothing has changed. */
  change?: LiveChange;
  /** The result was read after the subscription, or its latest `sync`, had arrived. */
  synced?: true;
}
