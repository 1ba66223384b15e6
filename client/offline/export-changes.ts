import { TierwireError } from '../../shared/errors.js';
import { Context } from '../context/context.js';
import type { Skipped } from '../portable/records.js';
import { seal } from './export-format.js';
import { emptySnapshot, readSnapshot, restoreSnapshot, takeSnapshot } from './snapshot.js';

export interface ImportReport {
  /** The entities that the export held, as objects of the context. */
  entities: object[];
  /** What no longer fits the model. */
  skipped: Skipped[];
}

/** The context's unsaved changes, with any save whose outcome is not known yet. The context stays as it is. */
export function exportChanges(context: Context): Uint8Array<ArrayBuffer> {
  const scope = Context.internals(context).scope();
  if (!(scope instanceof Promise)) return seal(takeSnapshot(scope));
  scope.catch(() => undefined);
  if (!context.hasChanges) return seal(emptySnapshot);
  throw new TierwireError('UNAVAILABLE', 'Changes cannot be exported until the model has come from the gateway.');
}

/**
 * Makes an export's changes pending in `context`. If the model is known and no save is under way, they are
 * there when it returns; the promise covers the other cases, and brings the report.
 */
export async function importChanges(context: Context, bytes: Uint8Array | ArrayBuffer): Promise<ImportReport> {
  const snapshot = readSnapshot(bytes);
  const ready = Context.internals(context).scope();
  const scope = ready instanceof Promise ? await ready : ready;
  const report: ImportReport = { entities: [], skipped: [] };
  await scope.queue.inTurn(async () => {
    ({ entities: report.entities, skipped: report.skipped } = restoreSnapshot(scope, snapshot));
  });
  return report;
}
