// Brings a request's entities into the call: each row as it is stored, with the client's changes laid over it.
import { badRequest, type Issue, TierwireError } from '../../../shared/errors.js';
import { Invalid, sameWire } from '../../../shared/model/codec.js';
import { type Field, keyOf, keyValues, type Row, slots } from '../../../shared/model/entity-type.js';
import { loadMembers } from '../../../shared/query/load.js';
import { applyChanges } from '../../../shared/tracking/apply-changes.js';
import { conflictError, RowConflict } from '../../../shared/tracking/conflict.js';
import { Entry } from '../../../shared/tracking/entry.js';
import { refuseIfFixed } from '../../../shared/tracking/fields.js';
import type { ReadTable } from '../../../shared/tracking/merge.js';
import { issueOf, validationError } from '../../../shared/tracking/validate.js';
import type { Runner } from '../../database/connection.js';
import type { Access } from '../../security/access.js';
import { Refusal } from '../../security/policy.js';
import { rebaseCustom } from '../custom/concurrency.js';
import { readerHost } from '../query/reader-host.js';
import { acceptKeys } from '../query/select.js';
import { readInOrder } from '../save/read-rows.js';
import type { Workspace } from '../workspace.js';
import { rowAcceptor } from './check-tables.js';

/** The stored row of each entity, whole; undefined when it is gone or hidden. */
export type CurrentRows = Map<Entry, Row | undefined>;

/** The fields that a row sets, by a value or through a new parent. Most rows of a table share one list. */
function claimedFields(
  { type, table }: ReadTable,
  at: number,
  values: Row,
  previous: readonly Field[],
): readonly Field[] {
  let count = 0;
  let same = true;
  for (const field of type.fields) if (sets(table, at, values, field)) same &&= previous[count++] === field;
  return same && count === previous.length ? previous : type.fields.filter(sets.bind(null, table, at, values));
}

function sets({ parents }: ReadTable['table'], at: number, values: Row, field: Field): boolean {
  if (parents) for (const { name } of field.foreignKeys) if (typeof parents[name]?.[at] === 'number') return true;
  return values[field.index] !== undefined;
}

/** Makes an entry for each row of the request, from what the database holds and not from what the client says. */
async function readEntries(
  workspace: Workspace,
  tables: readonly ReadTable[],
  runner: Runner,
  lock: boolean,
): Promise<CurrentRows> {
  const { tracker, access, claims } = workspace;
  const claimed = new Map(
    tables.map((read) => {
      const accept = rowAcceptor(read);
      return [read.type, read.table.rows.map((row) => row && accept(row))];
    }),
  );
  const requests = tables.flatMap(({ type, table }) => {
    const rows = claimed.get(type)?.filter((row) => !!row) ?? [];
    if (!rows.length) return [];
    const keys = acceptKeys(
      type.key,
      rows.map((row) => keyValues(type.key, row)),
    );
    const named = [...table.fields, ...(table.changeFields ?? [])];
    const wanted = (field: Field): boolean => !field.deferred || named.includes(field.name);
    const mode = table.changes?.includes(false) ? ('update' as const) : ('no key update' as const);
    return access.can(type, 'read') ? { type, access, keys, wanted, lock: lock ? mode : undefined } : [];
  });
  const found = new Map(
    (await readInOrder(runner, workspace.data.tables, requests)).map(([{ type }, rows]) => [type, rows]),
  );

  const current: CurrentRows = new Map();
  for (const read of tables) {
    const { type, table, entries } = read;
    const accept = rowAcceptor(read, table.changeFields);
    let fields: readonly Field[] = [];
    const hidden = type.fields.filter((field) => !access.canRead(field));
    for (const [at, expected] of claimed.get(type)?.entries() ?? []) {
      const key = expected ? keyOf(type.key, expected) : undefined;
      if (tracker.identities.get(type.key, key))
        throw badRequest(`The message holds the same ${type.name} twice.`, { entity: type.name });
      const row = expected ? found.get(type)?.get(key) : undefined;
      const stored = expected ? (row ?? expected).slice() : undefined;
      // An original of a hidden field would let the caller test guesses at it.
      for (const { index } of hidden) for (const cut of [stored, expected]) if (cut) cut[index] = undefined;
      const entry = new Entry(type, tracker, stored ?? slots(type.fields.length), stored);
      if (stored) {
        tracker.identities.add(entry);
        current.set(entry, row);
      } else tracker.touch(entry);
      const change = table.changes?.[at];
      const values = change ? accept(change) : [];
      for (const field of type.fields) if (field.custom) rebaseCustom(entry, field, values, expected);
      fields = claimedFields(read, at, values, fields);
      const changed = !expected || (change ?? null) !== null || fields.length > 0;
      claims.set(entry, { expected: expected ?? [], changed, fields, values });
      workspace.origins.set(entry, at);
      entries[at] = entry;
    }
  }
  return current;
}

function layChanges({ claims, tracker }: Workspace, tables: readonly ReadTable[]): void {
  for (const [entry, { fields, values, expected, changed }] of claims) {
    const { type, stored } = entry;
    for (const field of fields) {
      if (field.readOnly || field.version) {
        const facts = { entity: type.name, field: field.name };
        throw new Refusal(
          'FORBIDDEN',
          `${type.name}.${field.name} is read-only.`,
          'only the database writes the field',
          facts,
        );
      }
      if (stored && field.key && !sameWire(values[field.index], stored[field.index])) refuseIfFixed(entry, field);
    }
    const unchecked =
      type.concurrency === 'version' && expected[type.version?.index ?? -1] === undefined && stored && changed;
    // A client whose model has no version yet sends the originals of what it changes instead.
    if (unchecked && !type.fields.some(({ key, index }) => !key && expected[index] !== undefined)) {
      throw badRequest(`A change to a ${type.name} must carry the ${type.version?.name} that was read.`, {
        entity: type.name,
        field: type.version?.name,
      });
    }
  }
  const accepted = ({ table, entries, ...rest }: ReadTable): ReadTable => ({
    ...rest,
    entries,
    toRow: (row) => row,
    table: {
      ...table,
      changes: table.changes?.map((change, at) => change && (claims.get(entries[at] as Entry)?.values ?? null)),
    },
  });
  applyChanges(tables.map(accepted));
  // A client's change can reach further than it said, as when a removed parent takes its children along.
  for (const entry of tracker.pending) {
    const claim = claims.get(entry);
    if (claim?.changed && changesOnly(entry, claim.fields)) continue;
    const fields = [...new Set([...(claim?.fields ?? []), ...entry.changedFields()])];
    claims.set(entry, { expected: [], values: [], ...claim, changed: true, fields });
  }
}

function changesOnly(entry: Entry, fields: readonly Field[]): boolean {
  for (const field of entry.type.fields) if (entry.isChanged(field) && !fields.includes(field)) return false;
  return true;
}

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
