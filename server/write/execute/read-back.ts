import { type Field, keyOf, keyValues, type Row } from '../../../shared/model/entity-type.js';
import { unrestricted } from '../../access/access.js';
import { groupBy } from '../../group-by.js';
import { readRows } from '../../read/read-rows.js';
import type { Batch } from '../batch.js';
import type { Save } from '../save.js';

/**
 * Reads the written rows again, for a save in which something wrote after its own statements. One that is missing is
 * gone, unless it is `unseen`, or has only left a view in a save without `cascades`.
 */
export async function readBack(
  { workspace, transaction }: Save,
  batches: readonly Batch[],
  unseen: ReadonlySet<Row | undefined>,
  cascades: boolean,
): Promise<void> {
  const rowsOf = ({ kind, changedRows, written }: Batch): number[] =>
    kind === 'delete' ? [] : changedRows.filter((row) => !unseen.has(written[row]));
  const byType = groupBy(
    batches.filter((batch) => rowsOf(batch).length),
    ({ type }) => type,
  );
  const reads = Array.from(byType, async ([type, own]) => {
    const keys = own.flatMap((batch) => rowsOf(batch).map((row) => keyValues(type.key, batch.latest(row))));
    const wanted = (field: Field): boolean =>
      !field.deferred || own.some(({ values, deferred }) => values[field.index] || deferred.has(field));
    const found = await readRows(transaction, workspace.data.tables, unrestricted, { type, keys, wanted });
    for (const batch of own) {
      const stays = batch.table.catalog.kind === 'view' && !cascades;
      for (const row of rowsOf(batch))
        batch.written[row] = found.get(keyOf(type.key, batch.latest(row))) ?? (stays ? batch.written[row] : undefined);
    }
  });
  await Promise.all(reads);
}
