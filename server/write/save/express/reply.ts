import type { Field, Row } from '../../../../shared/model/entity-type.js';
import { UNSET } from '../../../../shared/wire/messagepack.js';
import type { Table as WireTable } from '../../../../shared/wire/tables.js';
import type { Access } from '../../../access/access.js';
import { groupBy } from '../item.js';
import type { Batch } from './batch.js';

/** What became of a batch. */
export interface Outcome {
  readonly batch: Batch;
  /** Each row's values of `fields`, by field index. */
  readonly stored: readonly Row[];
  readonly fields: readonly Field[];
  /** The statement itself could not tell whether the rows pass the caller's row rule. */
  readonly doubtful: boolean;
  /** Present when `stored` is only foreseen. It rejects unless the statement wrote every row. */
  readonly counted?: Promise<void>;
}

/** One table for each type, cut by the field rules. */
export function replyTables(outcomes: readonly Outcome[], access: Access): WireTable[] {
  return Array.from(
    groupBy(outcomes, ({ batch }) => batch.table.type),
    ([type, own]) => {
      const fields = type.fields.filter(
        (field) => own.some((outcome) => outcome.fields.includes(field)) && access.canRead(field),
      );
      const cut = (row: Row): Row => fields.map(({ index }) => (row[index] === undefined ? UNSET : row[index]));
      const rows: Row[] = Array.from({ length: own.reduce((count, { stored }) => count + stored.length, 0) });
      for (const { batch, stored } of own) stored.forEach((row, at) => (rows[batch.origins[at] as number] = cut(row)));
      return { type: type.name, fields: fields.map(({ name }) => name), rows, saved: true };
    },
  );
}
