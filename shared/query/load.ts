import { badRequest } from '../errors.js';
import { keyOf, type KeyPart, keyValues, type Row } from '../model/entity-type.js';
import { relationOf } from '../model/model.js';
import { parentOf } from '../tracking/graph/links.js';
import { fillCollections } from '../tracking/merge/fill-collections.js';
import { mergeTables } from '../tracking/merge/merge.js';
import type { Entry } from '../tracking/state/entry.js';
import type { Read } from '../tracking/state/timeline.js';
import { addInclude } from './include.js';
import type { QueryHost } from './query.js';
import type { IncludeTree } from './tree.js';

/** The distinct, complete values of `fields` among `rows`. */
export function keysOf(fields: readonly KeyPart[], rows: Iterable<Row>): unknown[][] {
  const keys = new Map<unknown, unknown[]>();
  for (const row of rows) {
    const key = keyOf(fields, row);
    if (key !== undefined && !keys.has(key)) keys.set(key, keyValues(fields, row));
  }
  return [...keys.values()];
}

/** Loads relations and deferred fields of entries of one type, with one statement for each. */
export async function loadMembers(
  host: Pick<QueryHost, 'query' | 'load'>,
  entries: readonly Entry[],
  paths: readonly string[],
): Promise<void> {
  const [first] = entries;
  if (!first) return;
  const { type, tracker } = first;
  if (entries.some((entry) => entry.type !== type)) throw badRequest('load takes entities of one type.');
  const deferred = paths.filter((path) => type.fieldsByName.has(path));
  const includes = paths
    .filter((path) => !deferred.includes(path))
    .reduce<IncludeTree[]>((trees, path) => addInclude(type, trees, path), []);
  const loadFields = async (): Promise<void> => {
    const keys = keysOf(
      type.key,
      entries.flatMap((entry) => (entry.stored ? [entry.stored] : [])),
    );
    if (!deferred.length || !keys.length) return;
    await tracker.timeline.during('query', async (read) =>
      mergeTables(tracker, (await host.query({ entity: type.name, keys, deferred })).tables, { read }),
    );
  };
  const loadInclude = (include: IncludeTree): Promise<void> =>
    tracker.timeline.during('query', (read) => loadRelation(host, first, entries, include, read));
  await Promise.all([loadFields(), ...includes.map(loadInclude)]);
}

async function loadRelation(
  host: Pick<QueryHost, 'load'>,
  { type, tracker }: Entry,
  entries: readonly Entry[],
  include: IncludeTree,
  read: Read,
): Promise<void> {
  const { kind, foreignKey } = relationOf(type, include.relation);
  const stored = entries.filter((entry) => entry.stored);
  const keys =
    kind === 'belongsTo'
      ? keysOf(
          tracker.parentKeys(foreignKey).parts,
          entries.map((entry) => entry.values),
        )
      : keysOf(
          foreignKey.references,
          stored.map((entry) => entry.stored ?? []),
        );
  const reply = keys.length ? await host.load({ entity: type.name, include, keys }) : undefined;
  const [related] = mergeTables(tracker, reply?.tables ?? [], { read });
  if (kind === 'belongsTo') {
    for (const entry of entries) tracker.notifier.changed(entry, include.relation);
    return;
  }
  const listed = new Map<Entry | undefined, Entry[]>(stored.map((entry) => [entry, []]));
  for (const child of (related?.entries.slice(0, reply?.result.count) ?? []) as Entry[])
    listed.get(parentOf(child, foreignKey))?.push(child);
  fillCollections(foreignKey, listed as Map<Entry, Entry[]>, read);
}
