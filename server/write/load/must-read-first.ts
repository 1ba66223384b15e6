import { Invalid } from '../../../shared/model/codec.js';
import { allOf } from '../../../shared/query/tree.js';
import { ruleReads } from '../../read/rule-reads.js';
import { restrictsTargets } from '../authorize/targets.js';
import type { Batch } from '../batch.js';
import type { Workspace } from '../workspace/workspace.js';

/** Whether each row is checked by its key and its version alone, which SQL can compare. */
function checksVersionOnly({ type, originals }: Batch): boolean {
  if (type.concurrency === 'none') return false;
  return type.fields.every(({ index, key, version }) =>
    key || version
      ? originals.every(({ [index]: wire }) => wire !== undefined && wire !== null && !(wire instanceof Invalid))
      : originals.every((row) => row[index] === undefined),
  );
}

/** Whether the order of the update's rows, or the check of their new parents, depends on what they held. */
function dependsOnStoredRows({ access }: Workspace, batch: Batch, all: readonly Batch[]): boolean {
  const { table, writtenFields } = batch;
  const inserts = all.filter(({ kind }) => kind === 'insert');
  const isAlone = all.length === 1 && batch.size === 1;
  return (
    batch.fields.some((fields) => !fields.length) ||
    writtenFields.some((field) => field.identifying) ||
    (!isAlone && table.uniques.some(({ fields }) => batch.writesAny(fields))) ||
    table.references.some(
      (reference) =>
        batch.writesAny(reference.fields) &&
        (restrictsTargets(access, reference) || inserts.some((other) => other.table === reference.parent)),
    )
  );
}

/**
 * Whether a save without hooks or rules has to read and lock its stored rows before it writes. If not, each statement
 * checks the version and the row rule as it writes. It is all rows or none, so that all saves lock in one order.
 */
export function mustReadFirst(workspace: Workspace, batches: readonly Batch[]): boolean {
  const { access, data } = workspace;
  const stored = batches.filter(({ kind }) => kind !== 'insert');
  /** Among several statements, one that deletes has to be ordered by its rows, and one may change what another's rule reads. */
  const needsToBeAlone = ({ type, kind, table }: Batch): boolean => {
    const rule = allOf(access.rows(type), ...access.checks(type).map(({ condition }) => condition));
    const sharesTable = stored.some((other) => other.type !== type && other.table.sql === table.sql);
    return kind === 'delete' || sharesTable || (!!rule && ruleReads(data.tables.model, type, rule).types.size > 0);
  };
  return stored.some(
    (batch) =>
      data.needs(batch.type).storedRows ||
      access.checks(batch.type).some(({ right, field }) => right === 'read' || (!!field && batch.writesAny([field]))) ||
      !checksVersionOnly(batch) ||
      batch.restricted.some((fields) => !fields !== !batch.restricted[0]) ||
      (batch.kind === 'update' && dependsOnStoredRows(workspace, batch, batches)) ||
      (stored.length > 1 && needsToBeAlone(batch)),
  );
}
