import { type Field, keyOf, keyValues } from '../../../shared/model/entity-type.js';
import { unrestricted } from '../../access/access.js';
import { groupBy } from '../../group-by.js';
import { readRows } from '../../read/read-rows.js';
import type { Batch } from '../batch.js';
import type { Save } from '../save.js';

/** Reads the written rows again, for a save in which something wrote after its own statements. */
export async function readBack({ workspace, transaction }: Save, batches: readonly Batch[]): Promise<void> {
  const byType = groupBy(
    batches.filter(({ kind, changedRows }) => kind !== 'delete' && changedRows.length),
    ({ type }) => type,
  );
  const reads = Array.from(byType, async ([type, own]) => {
    const keys = own.flatMap((batch) => batch.changedRows.map((row) => keyValues(type.key, batch.latest(row))));
    const wanted = (field: Field): boolean =>
      !field.deferred || own.some(({ values, deferred }) => values[field.index] || deferred.has(field));
    const found = await readRows(transaction, workspace.data.tables, unrestricted, { type, keys, wanted });
    for (const batch of own)
      for (const row of batch.changedRows) batch.written[row] = found.get(keyOf(type.key, batch.latest(row)));
  });
  await Promise.all(reads);
}
