import type { Field, Row } from '../../../../shared/model/entity-type.js';
import { UNSET } from '../../../../shared/wire/messagepack.js';
import type { Table as WireTable } from '../../../../shared/wire/tables.js';
import type { Access } from '../../../security/access.js';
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
      const origins = ([] as number[]).concat(...own.map(({ batch }) => batch.origins));
      const rows = ([] as Row[]).concat(...own.map(({ stored }) => stored.map(cut)));
      return { type: type.name, fields: fields.map(({ name }) => name), rows, origins, saved: origins };
    },
  );
}
