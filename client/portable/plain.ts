import { badRequest, TierwireError } from '../../shared/errors.js';
import type { Json } from '../../shared/model/value-types.js';
import { detectChanges } from '../../shared/tracking/changes/fields.js';
import { parentOf } from '../../shared/tracking/graph/links.js';
import { fillCollections } from '../../shared/tracking/merge/fill-collections.js';
import { type Entry, entryOf } from '../../shared/tracking/state/entry.js';
import { Context } from '../context/context.js';
import { fromJsonSafe, toJsonSafe } from './json-safe.js';
import { type EntityRecord, writeRecord } from './records.js';
import { type Places, restoreRecords } from './restore.js';

const PLAIN_VERSION = 1;

declare const source: unique symbol;

/** A value and the entities that it reaches, as data that JSON and structured cloning keep exactly. */
export interface Plain<T = unknown> {
  tierwire: number;
  value: Json;
  entities: EntityRecord[];
  readonly [source]?: T;
}

/** Copies `value`, which may be or hold entities, with their loaded relations and their unsaved changes. */
export function toPlain<T>(value: T): Plain<T> {
  const places = new Map<Entry, number>();
  const add = (entry: Entry): number => places.get(entry) ?? places.set(entry, places.size).size - 1;
  const written = toJsonSafe(value, (object) => {
    const entry = entryOf(object);
    return entry && add(entry);
  });
  const entities: EntityRecord[] = [];
  // The map grows while it is walked, so a long chain needs no recursion.
  for (const entry of places.keys()) {
    detectChanges(entry);
    for (const foreignKey of entry.type.foreignKeys) {
      const parent = parentOf(entry, foreignKey);
      if (parent) add(parent);
    }
    const lists = (entry.collections ?? [])
      .filter((collection) => !!collection)
      .map(({ foreignKey, members }) => [foreignKey.name, Array.from(members, add)] as const);
    // A collection that a filter has cut must not pass for a complete one.
    const listed = lists.length > 0 && entry.tracker.untracked !== 'cut';
    entities.push({ ...writeRecord(entry, places), ...(listed && { children: Object.fromEntries(lists) }) });
  }
  return { tierwire: PLAIN_VERSION, value: written, entities };
}

/** The reverse of `toPlain`. The entities merge into `context` as a query's do, and their changes are pending there. */
export async function fromPlain<T>(context: Context, plain: Plain<T>): Promise<T> {
  if (typeof plain?.tierwire === 'number' && plain.tierwire !== PLAIN_VERSION)
    throw badRequest(`The data has format version ${plain.tierwire}, and this client reads ${PLAIN_VERSION}.`);
  if (!plain?.tierwire || !Array.isArray(plain.entities)) throw badRequest('fromPlain needs what toPlain returns.');
  const { tracker } = await Context.internals(context).scope();
  try {
    for (const { type } of plain.entities) tracker.model.type(type);
    fromJsonSafe(plain.value);
    const { places, finish } = restoreRecords(tracker, plain.entities);
    finish();
    for (const [place, record] of plain.entities.entries()) restoreCollections(places[place], record, places);
    return fromJsonSafe(plain.value, { entityAt: (place) => places[place]?.entity }) as T;
  } catch (cause) {
    if (cause instanceof TierwireError) throw cause;
    throw new TierwireError('BAD_REQUEST', 'The data is not as toPlain wrote it.', { cause });
  }
}

function restoreCollections(parent: Entry | undefined, { children }: EntityRecord, places: Places): void {
  if (!parent || !children) return;
  for (const foreignKey of parent.type.incoming) {
    const members = children[foreignKey.name]?.flatMap((place) => places[place] ?? []);
    // A collection that is loaded here may know of children that the copy does not.
    if (members && parent.stored && !parent.collections?.[foreignKey.parentIndex])
      fillCollections(foreignKey, new Map([[parent, members]]), parent.tracker.timeline.now());
  }
}
