import { type Field, keyOf, keyValues } from '../../../shared/model/entity-type.js';
import { type Access, readChecks, unrestricted } from '../../access/access.js';
import { groupBy } from '../../group-by.js';
import type { Runner } from '../../postgres/session/connection.js';
import { failedChecks } from '../../read/failed-checks.js';
import type { Batch, BatchRow } from '../batch.js';
import type { Workspace } from '../workspace/workspace.js';
import { readLocked } from './row-locks.js';

/** An original of a field that is hidden on this row would let the caller test guesses at it. */
function dropHiddenOriginals(access: Access, { batch, row }: BatchRow): void {
  const hidden = failedChecks(batch.stored[row], readChecks(access, batch.type));
  const originals = batch.originals[row]?.slice();
  if (!originals || !hidden.length) return;
  for (const { field } of hidden) if (field) originals[field.index] = undefined;
  batch.originals[row] = originals;
}

/**
 * Reads what rows hold into their batches' `stored`, each under the rules that it faces: one statement for each
 * table, in one order for all saves. A row that is gone or hidden is left undefined.
 */
export async function readStoredRows(
  { data, access }: Workspace,
  runner: Runner,
  rows: readonly BatchRow[],
  lock: boolean,
): Promise<void> {
  const requests = [...groupBy(rows, ({ batch }) => batch.type)].flatMap(([type, ofType]) =>
    Array.from(
      groupBy(ofType, ({ batch, row }) => !!batch.restricted[row]),
      ([restricted, own]) => {
        const batches = [...new Set(own.map(({ batch }) => batch))];
        const mode = batches.some(({ kind }) => kind === 'delete') ? ('update' as const) : ('no key update' as const);
        return {
          type,
          own,
          access: restricted ? access : unrestricted,
          keys: own.map(({ batch, row }) => keyValues(type.key, batch.originals[row] ?? [])),
          wanted: (field: Field) => !field.deferred || batches.some(({ deferred }) => deferred.has(field)),
          checks: restricted ? access.checks(type) : undefined,
          lock: lock ? mode : undefined,
        };
      },
    ),
  );
  // Sent together, table by table in one fixed order, so that two saves never lock crosswise.
  requests.sort((a, b) => (data.tables.of(a.type).sql < data.tables.of(b.type).sql ? -1 : 1));
  const results = await Promise.all(
    requests.map((request) => readLocked(runner, data.tables, request.access, request)),
  );
  for (const [at, { type, own }] of requests.entries()) {
    const found = results[at];
    for (const { batch, row } of own) {
      const stored = (batch.stored[row] = found?.get(keyOf(type.key, batch.originals[row] ?? [])));
      const tracked = batch.tracked?.[row];
      if (tracked) tracked.stored = stored;
      if (batch.restricted[row] && access.checks(type).length) dropHiddenOriginals(access, { batch, row });
    }
  }
}

export const isUnlocked = ({ kind, locked }: Batch): boolean => kind !== 'insert' && !locked;
