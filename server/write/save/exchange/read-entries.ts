import { badRequest } from '../../../../shared/errors.js';
import { type Field, keyOf, keyValues, type Row, slots } from '../../../../shared/model/entity-type.js';
import { Entry } from '../../../../shared/tracking/entry.js';
import type { ReadTable } from '../../../../shared/tracking/merge.js';
import type { Runner } from '../../../postgres/session/connection.js';
import { rebaseCustom } from '../custom-concurrency.js';
import { acceptKeys } from '../../../read/select.js';
import { readInOrder } from '../../../read/read-rows.js';
import type { Workspace } from '../../workspace.js';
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
export async function readEntries(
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
