// JSON, arrays, dates and bytes are handed out as plain values, since a proxy cannot be cloned or posted to a worker.
// So a change in place is found only by looking.
import { Invalid, sameWire } from '../../model/codec.js';
import type { Field } from '../../model/entity-type.js';
import { isPlainObject } from '../../wire/values.js';
import type { Entry } from './entry.js';

/** An application value that can change in place, and what it was when it was handed out. */
export interface View {
  readonly value: unknown;
  /** A deep copy, or the wire value where only the field's converter understands the value. */
  readonly mark: unknown;
  readonly copied: boolean;
}

/** How many of the entities whose values were last handed out a quick check goes on looking at. */
const MOST_RECENT = 1000;
const DEEPEST_COPY = 32;
const OPAQUE = Symbol();

function copyOf(value: unknown, depth = 0): unknown {
  if (typeof value !== 'object' || !value) return value;
  if (value instanceof Date) return new Date(value);
  if (value instanceof Uint8Array) return new Uint8Array(value);
  const isList = Array.isArray(value);
  if (depth === DEEPEST_COPY || !(isList || isPlainObject(value))) return OPAQUE;
  const copy = (isList ? value.slice() : { ...value }) as Record<string, unknown>;
  for (const name of isList ? value.keys() : Object.keys(copy))
    if ((copy[name] = copyOf(copy[name], depth + 1)) === OPAQUE) return OPAQUE;
  return copy;
}

function isLike(value: unknown, copy: unknown): boolean {
  if (typeof copy !== 'object' || !copy || typeof value !== 'object' || !value) return Object.is(value, copy);
  if (Array.isArray(copy))
    return Array.isArray(value) && value.length === copy.length && copy.every((item, at) => isLike(value[at], item));
  if (copy instanceof Date) return value instanceof Date && Object.is(+value, +copy);
  if (copy instanceof Uint8Array) return value instanceof Uint8Array && sameWire(value, copy);
  if (!isPlainObject(value)) return false;
  const names = Object.keys(value);
  let at = 0;
  for (const name in copy) if (names[at++] !== name || !isLike(value[name], (copy as typeof value)[name])) return false;
  return at === names.length;
}

export function viewOf({ codec, convert, type }: Field, value: unknown): View {
  // Dates of one millisecond are alike as copies, though they stand for different items.
  const copy = convert || type === 'timestamptz[]' ? OPAQUE : copyOf(value);
  return copy === OPAQUE ? { value, mark: codec.toWire(value), copied: false } : { value, mark: copy, copied: true };
}

/** Whether `value` is what the view's own was when it was handed out. */
export function matches({ codec }: Field, { mark, copied }: View, value: unknown): boolean {
  if (copied) return isLike(value, mark);
  const wire = codec.toWire(value);
  return sameWire(wire, mark) || (wire instanceof Invalid && mark instanceof Invalid);
}

/** Whether a view can go on standing for `wire`. It must not bring back digits that only its own JSON was read with. */
export function standsFor(field: Field, view: View, wire: unknown): boolean {
  const { codec, type } = field;
  const value = codec.fromWire?.(wire);
  if (!matches(field, view, value)) return false;
  return !type.startsWith('json') || sameWire(codec.toWire(view.value, wire), codec.toWire(value, wire));
}

/** The entries that have handed out such a value. */
export class WatchedValues {
  readonly all = new Set<Entry>();
  /** While it is set, it gets an entry each time that one hands out a value. */
  log: Entry[] | undefined;
  /** From the least to the most recently used. */
  private recent = new Set<Entry>();

  add(entry: Entry): void {
    this.log?.push(entry);
    if (entry.detached) return;
    if (!this.recent.delete(entry)) this.all.add(entry);
    if (!entry.tracker.onServer) this.recent.add(entry);
  }

  delete(entry: Entry): void {
    if (this.all.delete(entry)) this.recent.delete(entry);
  }

  /** Those that have handed out a value since this was last asked, and the last few before them. */
  takeRecent(): Entry[] {
    const entries = [...this.recent];
    if (entries.length > MOST_RECENT) this.recent = new Set(entries.slice(-MOST_RECENT));
    return entries;
  }
}
