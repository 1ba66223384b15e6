// Writes a save's entry in the change feed.
import { sameWire } from '../../../../shared/model/codec.js';
import { groupBy } from '../../../group-by.js';
import type { Table } from '../../../mapping/tables.js';
import { term } from '../../../read/term.js';
import type { Batch } from '../../../write/batch.js';
import type { WriteObserver } from '../../../write/data-layer.js';
import { arrayText } from '../../../postgres/driver/value-text.js';
import type { TableGraph } from './table-graph.js';
import { CHANNEL, hasTokens, placeOf, type TableChange, tokenOf } from './table-change.js';

const MOST_TOKENS = 200;

// NOTIFY makes commits take turns, so nothing is written for tables that no node listens to. Above read committed
// the snapshot may be older than a listener, so there the entry is always written.
const RECORD = `
  with entry as (
    insert into tierwire.changes (tables) select $2::json
    where exists (select from tierwire.listeners where tables && $1::text[])
      or current_setting('transaction_isolation') <> 'read committed'
    returning 1)
  select pg_notify('${CHANNEL}', '') from entry`;

/** Undefined when one is unknown, or they are too many to list. */
function valuesAt(batches: readonly Batch[], index: number): Set<unknown> | undefined {
  const values = new Set<unknown>();
  for (const batch of batches) {
    for (let row = 0; row < batch.size; row++) {
      if (!batch.changes(row)) continue;
      if (batch.kind !== 'insert') values.add(batch.stored[row]?.[index]);
      if (batch.kind !== 'delete') values.add(batch.written[row]?.[index]);
      if (values.size > MOST_TOKENS || values.has(undefined)) return undefined;
    }
  }
  values.delete(null);
  return values;
}

function summarize(table: Table, batches: readonly Batch[], tableGraph: TableGraph): TableChange {
  const place = placeOf(table);
  const values: Array<[string, string[]]> = [];
  for (const column of table.columns) {
    const found = hasTokens(column) && valuesAt(batches, column.field.index);
    if (found) values.push([column.name, Array.from(found, (wire) => tokenOf(column, wire))]);
  }
  const rekeyed = table.columns.some(
    ({ name, field: { index } }) =>
      tableGraph.isFollowed(name) &&
      batches.some(
        ({ kind, changedRows, stored, written }) =>
          kind === 'update' && changedRows.some((row) => !sameWire(stored[row]?.[index], written[row]?.[index])),
      ),
  );
  return {
    table: place,
    values: Object.fromEntries(values),
    deleted: batches.some(({ kind }) => kind === 'delete') || undefined,
    rekeyed: rekeyed || undefined,
  };
}

export const recordWrites = (tableGraph: TableGraph): WriteObserver => ({
  watches: hasTokens,
  isWatching: (sql, table) =>
    `exists (select from tierwire.listeners where ${sql.value(placeOf(table), term('', 'text'))} = any(tables))`,
  written(transaction, batches) {
    const byTable = groupBy(
      batches.filter(({ changedRows }) => changedRows.length),
      (batch) => batch.table,
    );
    if (!byTable.size) return;
    const changes = Array.from(byTable, ([table, own]) => summarize(table, own, tableGraph));
    const places = changes.map(({ table }) => table);
    transaction.closing.push({
      text: RECORD,
      values: [arrayText('text', places), JSON.stringify(changes)],
      prepare: true,
    });
  },
});
