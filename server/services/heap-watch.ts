import { getHeapStatistics } from 'node:v8';
import { TierwireError } from '../../shared/errors.js';
import { isPlainObject } from '../../shared/wire/values.js';

/** About this many parts of a value are read between two looks at the heap. */
const PARTS_PER_LOOK = 4096;
/** Garbage in V8's young generation, which counts as used until it is collected. */
const YOUNG_BYTES = 32 * 2 ** 20;

/**
 * Stops code that fills the heap while it reads a large value, and needs nothing from that code: until `end`, one part
 * in some thousand stands behind a getter that looks at the heap. A proxy would make every read ten times slower.
 */
export class HeapWatch {
  /** Whether the value is large enough to be watched. */
  readonly active: boolean;
  private readonly undos: Array<() => void> = [];
  private parts = 0;
  private least = Number.POSITIVE_INFINITY;

  constructor(
    value: unknown,
    private readonly mostBytes: number,
  ) {
    this.active = this.watch(value) >= PARTS_PER_LOOK;
  }

  /** Throws when the heap has grown too much. */
  count(parts: number): void {
    this.parts += parts;
    if (this.parts < PARTS_PER_LOOK) return;
    this.parts = 0;
    const used = getHeapStatistics().used_heap_size;
    this.least = Math.min(this.least, used);
    if (used - this.least <= this.mostBytes + YOUNG_BYTES) return;
    const message = `An argument has too many wrong items, or takes over ${this.mostBytes} bytes to check (limits.requestMemory).`;
    throw new TierwireError('LIMIT_EXCEEDED', message);
  }

  /** Leaves the value as it was. */
  end(): void {
    // A value that was frozen meanwhile keeps its getters.
    this.parts = Number.NEGATIVE_INFINITY;
    for (const undo of this.undos) undo();
  }

  /** Gives the number of its parts. */
  private watch(value: unknown): number {
    if (typeof value !== 'object') return 1;
    if (Array.isArray(value)) return this.watchArray(value);
    if (value instanceof Set || value instanceof Map) return this.watchIterable(value);
    if (!isPlainObject(value)) return 1;
    const keys = Object.keys(value);
    return this.spread(
      keys.length,
      (at) => value[keys[at] ?? ''],
      (at) => this.guard(value, value, keys[at] ?? ''),
    );
  }

  /** Watches each child, and calls `guard` for those at which enough parts have added up. */
  private spread(length: number, childAt: (at: number) => unknown, guard: (at: number) => void): number {
    let [parts, guarded] = [1, 0];
    for (let at = 0; at < length; at++) {
      parts += this.watch(childAt(at));
      if (parts - guarded < PARTS_PER_LOOK) continue;
      guarded = parts;
      guard(at);
    }
    return parts;
  }

  /** A getter of its own would turn the array into a dictionary, so it gets holes, and a prototype with the getters. */
  private watchArray(array: unknown[]): number {
    let getters: object | undefined;
    const parts = this.spread(
      array.length,
      (at) => array[at],
      (at) => this.guard(array, (getters ??= Object.create(Array.prototype) as object), at),
    );
    if (!getters) return parts;
    Reflect.setPrototypeOf(array, getters);
    this.undos.push(() => Reflect.setPrototypeOf(array, Array.prototype));
    return parts;
  }

  private watchIterable(collection: Set<unknown> | Map<unknown, unknown>): number {
    let parts = 1;
    const isMap = collection instanceof Map;
    for (const [key, item] of collection.entries()) parts += this.watch(item) + (isMap ? this.watch(key) : 0);
    if (parts < PARTS_PER_LOOK) return parts;
    const items = collection[Symbol.iterator].bind(collection);
    // Its items differ in size, so each counts as many.
    Reflect.defineProperty(collection, Symbol.iterator, { value: () => this.counted(items()), configurable: true });
    this.undos.push(() => Reflect.deleteProperty(collection, Symbol.iterator));
    return parts;
  }

  private *counted(items: Iterable<unknown>): Generator {
    for (const item of items) {
      this.count(PARTS_PER_LOOK / 32);
      yield item;
    }
  }

  /** Moves `container[key]` behind a getter on `holder`, which is the container or its prototype to be. */
  private guard(container: object, holder: object, key: string | number): void {
    const part: unknown = Reflect.get(container, key);
    let replaced = false;
    const set = (value: unknown): void => {
      replaced = Reflect.defineProperty(container, key, {
        value,
        writable: true,
        enumerable: true,
        configurable: true,
      });
    };
    const get = (): unknown => {
      this.count(PARTS_PER_LOOK);
      return part;
    };
    if (holder !== container) Reflect.deleteProperty(container, key);
    Reflect.defineProperty(holder, key, { get, set, enumerable: true, configurable: true });
    this.undos.push(() => {
      // A transform may have changed the value in place.
      const remains = Array.isArray(container) ? Number(key) < container.length : key in container;
      if (remains && !replaced) set(part);
      // V8's caches remember the prototype, whose getters would keep the array alive.
      if (holder !== container && Object.isExtensible(container)) Reflect.deleteProperty(holder, key);
    });
  }
}
