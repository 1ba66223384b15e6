// Brings the entities of a service's arguments into the call.
import { type Issue, TierwireError } from '../../../shared/errors.js';
import { Invalid } from '../../../shared/model/codec.js';
import type { Row } from '../../../shared/model/entity-type.js';
import { loadMembers } from '../../../shared/query/load.js';
import { conflictError, RowConflict } from '../../../shared/tracking/merge/conflict.js';
import type { ReadTable } from '../../../shared/tracking/merge/merge.js';
import type { Entry } from '../../../shared/tracking/state/entry.js';
import { leave } from '../../../shared/tracking/state/transitions.js';
import { issueOf, validationError } from '../../../shared/validation-error.js';
import { readerHost } from '../../read/reader-host.js';
import { readableFields } from '../../write/authorize/grants.js';
import { inSaveOrder } from '../../write/batch.js';
import { checkChanges } from '../../write/decode/check-changes.js';
import { batchesOfRequest } from '../../write/decode/from-request.js';
import type { RequestBatch } from '../../write/decode/request-batch.js';
import { applyClaims, createEntries } from '../../write/decode/to-entries.js';
import { readStoredRows } from '../../write/load/lock-rows.js';
import type { Workspace } from '../../write/workspace/workspace.js';

/** Each row as it is stored, with the client's changes laid over it. An unchanged one that is gone or hidden is left out. */
export async function attachArguments(workspace: Workspace, tables: readonly ReadTable[]): Promise<void> {
  const { data, session, tracker, request, access } = workspace;
  const batches = batchesOfRequest(data.tables, access, tables);
  const rows = inSaveOrder(batches.filter(({ kind }) => kind !== 'insert'));
  const readable = rows.filter(({ batch }) => access.can(batch.type, 'read'));
  await readStoredRows(workspace, session, readable, false);
  const visiblePart = (batch: RequestBatch, row: number): Row => {
    const [shown, known] = [readableFields(access, { batch, row }), batch.stored[row] ?? batch.originals[row]];
    return batch.type.fields.map((field) => (shown.includes(field) ? known?.[field.index] : undefined));
  };
  createEntries(workspace, batches, visiblePart);
  for (const { type, entries } of tables) {
    for (const batch of batches.filter((own) => own.type === type))
      batch.origins.forEach((origin, row) => (entries[origin] = request.entryOf(batch, row)));
  }

  const missing = rows.filter(({ batch, row }) => !batch.stored[row]);
  const lost = missing
    .filter(({ batch, row }) => batch.changed[row])
    .map(({ batch, row }) => request.entryOf(batch, row));
  for (const { type } of lost) access.require(type, 'read');
  if (lost[0])
    throw conflictError(
      lost.map((entry) => new RowConflict(entry, undefined)),
      lost[0].type.name,
    );
  for (const { batch, row } of missing) leave(request.entryOf(batch, row));
  for (const table of tables) await loadCollections(workspace, table);
  checkChanges(batches);
  applyClaims(workspace, batches);

  const issues: Issue[] = [];
  for (const entry of tracker.pending) {
    for (const { index, name } of entry.type.fields) {
      const wire = entry.values[index];
      if (wire instanceof Invalid) issues.push(issueOf(entry, name, wire.message));
    }
  }
  if (issues.length) throw validationError(issues);
}

/** The client says only that a collection was loaded. What it holds is read from the database. */
async function loadCollections(workspace: Workspace, { type, table, entries }: ReadTable): Promise<void> {
  for (const foreignKey of type.incoming) {
    const owners = entries.filter(
      (entry, at): entry is Entry => !!table.links?.[foreignKey.name]?.[at] && !!entry?.tracked,
    );
    const relations = foreignKey.inverses.filter(
      (relation) => !relation.transient && !relation.internal && workspace.access.canRead(relation),
    );
    await loadMembers(
      readerHost(workspace, workspace.access),
      owners,
      relations.map((relation) => relation.name),
    );
    if (relations.some((relation) => workspace.clientAccess.canRead(relation)))
      for (const owner of owners) workspace.relations.add(owner, foreignKey, 'children');
  }
}

/** The object for an entity that an argument names. */
export function argumentEntity({ access }: Workspace, entry: Entry | undefined): object | undefined {
  if (!entry?.detached || !entry.stored) return entry?.entity;
  const { type } = entry;
  access.require(type, 'read');
  throw new TierwireError('NOT_FOUND', `The ${type.name} that was passed does not exist.`, { entity: type.name });
}
