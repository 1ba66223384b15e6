// Writes a save's entry in the change feed.
import { sameWire } from '../../../../shared/model/codec.js';
import { groupBy } from '../../../write/save/item.js';
import type { Table } from '../../../mapping/tables.js';
import type { WriteObserver, WrittenRow } from '../../../write/workspace.js';
import { arrayText } from '../../../postgres/driver/value-text.js';
import type { Ripples } from './ripples.js';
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
function valuesAt(rows: readonly WrittenRow[], index: number): Set<unknown> | undefined {
  const values = new Set<unknown>();
  for (const { kind, before, after } of rows) {
    if (kind !== 'insert') values.add(before?.[index]);
    if (kind !== 'delete') values.add(after?.[index]);
    if (values.size > MOST_TOKENS || values.has(undefined)) return undefined;
  }
  values.delete(null);
  return values;
}

function summarize(table: Table, rows: readonly WrittenRow[], ripples: Ripples): TableChange {
  const place = placeOf(table);
  const values: Array<[string, string[]]> = [];
  for (const column of table.columns) {
    const found = hasTokens(column) && valuesAt(rows, column.field.index);
    if (found) values.push([column.name, Array.from(found, (wire) => tokenOf(column, wire))]);
  }
  const rekeyed = table.columns.some(
    ({ name, field: { index } }) =>
      ripples.isFollowed(name) &&
      rows.some(({ kind, before, after }) => kind === 'update' && !sameWire(before?.[index], after?.[index])),
  );
  return {
    table: place,
    values: Object.fromEntries(values),
    deleted: rows.some(({ kind }) => kind === 'delete') || undefined,
    rekeyed: rekeyed || undefined,
  };
}

export const recordWrites =
  (ripples: Ripples): WriteObserver =>
  (transaction, written) => {
    const byTable = groupBy(written, (row) => row.table);
    if (!byTable.size) return;
    const changes = Array.from(byTable, ([table, rows]) => summarize(table, rows, ripples));
    const places = changes.map(({ table }) => table);
    transaction.closing.push({
      text: RECORD,
      values: [arrayText('text', places), JSON.stringify(changes)],
      prepare: true,
    });
  };
