// Brings a request's entities into the call: each row as it is stored, with the client's changes laid over it.
import { type Issue, TierwireError } from '../../../../shared/errors.js';
import { Invalid } from '../../../../shared/model/codec.js';
import { loadMembers } from '../../../../shared/query/load.js';
import { conflictError, RowConflict } from '../../../../shared/tracking/conflict.js';
import type { Entry } from '../../../../shared/tracking/entry.js';
import type { ReadTable } from '../../../../shared/tracking/merge.js';
import { issueOf, validationError } from '../../../../shared/tracking/validate.js';
import type { Runner } from '../../../postgres/session/connection.js';
import type { Access } from '../../../access/access.js';
import { readerHost } from '../../../read/reader-host.js';
import type { Workspace } from '../../workspace.js';
import { layChanges } from './lay-changes.js';
import { type CurrentRows, readEntries } from './read-entries.js';

/** For a client's own save: checks its rights, and locks the rows as it reads them. */
export async function attachForSave(
  workspace: Workspace,
  tables: readonly ReadTable[],
  runner: Runner,
  access: Access,
): Promise<CurrentRows> {
  for (const { type, table } of tables) {
    const kinds = new Set(
      table.rows.map((row, at) => (!row ? 'insert' : table.changes?.[at] === false ? 'delete' : 'update')),
    );
    for (const kind of kinds) access.require(type, kind);
    if (table.rows.some((row) => row)) access.require(type, 'read');
  }
  const current = await readEntries(workspace, tables, runner, true);
  layChanges(workspace, tables);
  return current;
}

/** For a service's arguments. An unchanged entity whose row is gone or hidden is left out. */
export async function attachArguments(workspace: Workspace, tables: readonly ReadTable[]): Promise<void> {
  const { tracker, claims, access } = workspace;
  const missing = [...(await readEntries(workspace, tables, workspace.session, false))]
    .filter(([, row]) => !row)
    .map(([entry]) => entry);
  const lost = missing.filter((entry) => claims.get(entry)?.changed);
  for (const { type } of lost) access.require(type, 'read');
  if (lost[0])
    throw conflictError(
      lost.map((entry) => new RowConflict(entry, undefined)),
      lost[0].type.name,
    );
  for (const entry of missing) {
    tracker.identities.delete(entry);
    claims.delete(entry);
    entry.detached = true;
  }
  for (const table of tables) await loadCollections(workspace, table);
  layChanges(workspace, tables);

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
      for (const owner of owners) workspace.show(owner, foreignKey, true);
  }
}

/** The object for an entity that an argument names. */
export function argumentEntity({ access }: Workspace, entry: Entry | undefined): object | undefined {
  if (!entry?.detached || !entry.stored) return entry?.entity;
  const { type } = entry;
  access.require(type, 'read');
  throw new TierwireError('NOT_FOUND', `The ${type.name} that was passed does not exist.`, { entity: type.name });
}
