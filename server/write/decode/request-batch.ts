import type { Row } from '../../../shared/model/entity-type.js';
import { Batch, type WriteKind } from '../batch.js';
import type { Table } from '../../mapping/tables.js';
import type { Claim } from '../workspace/request-entities.js';

/** A batch as a client sent it. */
export class RequestBatch extends Batch {
  /** By row: whether the client changed, added or removed it. */
  readonly changed: boolean[] = [];
  /** The rows of new entities that the client has removed again. */
  readonly discarded: number[] = [];
  /** By row, once it is saved: what it holds, or null when it is gone. */
  readonly outcomes: Array<Row | null> = [];
  /** By row, once it has an entry. */
  readonly claims: Claim[] = [];

  constructor(
    table: Table,
    kind: WriteKind,
    /** By row: its row in the request's table. */
    readonly origins: readonly number[],
    /** How many rows the request has before this table. */
    offset: number,
  ) {
    super(
      table,
      kind,
      origins.map((origin) => offset + origin),
    );
  }
}
