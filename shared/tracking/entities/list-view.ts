import { type Relation, slots } from '../../model/entity-type.js';
import type { Collection } from '../graph/collection.js';
import { noteLink } from '../graph/link-rows.js';
import { parentOf } from '../graph/links.js';
import { type Entry, entryOf } from '../state/entry.js';
import { addChildren, dropMember, replaceChildren } from './children.js';

type ArrayMethod = (this: unknown[], ...args: unknown[]) => unknown;

const MUTATORS = new Set<unknown>(['pop', 'shift', 'unshift', 'splice', 'sort', 'reverse', 'fill', 'copyWithin']);

/** A collection as the array that the application sees. It follows changes at its ends, and is refilled after others. */
export class ListView implements ProxyHandler<object[]> {
  private readonly items = slots<object>(0);
  private readonly proxy = new Proxy(this.items, this);
  private stale = true;
  /** It shows something twice, so that an item does not stand for one member. */
  private repeats = false;
  /** For many-to-many: the link that each item stands for. */
  private links: Map<Entry, Entry> | undefined;

  constructor(
    readonly collection: Collection,
    readonly relation: Relation,
  ) {}

  update(member?: Entry, added?: boolean): void {
    const { items } = this;
    if (this.stale || this.repeats || !member) this.stale = true;
    else if (added) this.append(member);
    else {
      const shown = this.shownFor(member);
      if (shown) this.links?.delete(shown);
      if (shown?.object && items.at(-1) === shown.object) items.pop();
      else if (shown?.object && items[0] === shown.object) items.shift();
      else this.stale = true;
    }
  }

  linkTo(target: Entry): Entry | undefined {
    this.current();
    return this.links?.get(target);
  }

  read(): object[] {
    this.current();
    return this.proxy;
  }

  get(_: object[], property: string | symbol): unknown {
    if (property === 'push') {
      return (...added: unknown[]) => {
        addChildren(this, added);
        return this.current().length;
      };
    }
    const items = this.current();
    const member = (items as unknown as Record<string | symbol, unknown>)[property];
    if (typeof member !== 'function') return member;
    if (!this.repeats && (property === 'pop' || property === 'shift'))
      return () => this.cut(property === 'pop' ? -1 : 0, 1)[0];
    if (!this.repeats && property === 'splice') {
      return (...args: unknown[]) =>
        args.length === 2
          ? this.cut(args[0] as number, args[1] as number)
          : this.edit((copy) => (member as ArrayMethod).apply(copy, args));
    }
    // Searching the plain array spares a trap for each item.
    if (property === 'indexOf' || property === 'includes')
      return (...args: unknown[]) => (member as ArrayMethod).apply(this.current(), args);
    if (MUTATORS.has(property))
      return (...args: unknown[]) => this.edit((copy) => (member as ArrayMethod).apply(copy, args));
    // Loops run over a copy, so that removing children inside one skips none.
    if (property === Symbol.iterator || property === 'forEach') {
      return (...args: unknown[]) => (member as ArrayMethod).apply(this.current().slice(), args);
    }
    return member;
  }

  set(_: object[], property: string | symbol, value: unknown): boolean {
    // Swapping two items goes through a state with one of them twice, which must keep its length.
    return this.edit((copy) => Reflect.set(copy, property, value), true) as boolean;
  }

  deleteProperty(_: object[], property: string | symbol): boolean {
    return this.edit((copy) => Reflect.deleteProperty(copy, property)) as boolean;
  }

  has(_: object[], property: string | symbol): boolean {
    return property in this.current();
  }

  ownKeys(): Array<string | symbol> {
    return Reflect.ownKeys(this.current());
  }

  getOwnPropertyDescriptor(_: object[], property: string | symbol): PropertyDescriptor | undefined {
    return Object.getOwnPropertyDescriptor(this.current(), property);
  }

  private shownFor(member: Entry): Entry | undefined {
    const { onward } = this.relation;
    return onward ? parentOf(member, onward) : member;
  }

  private append(member: Entry): void {
    const shown = this.shownFor(member);
    if (shown && shown !== member) noteLink(shown, member);
    if (!shown || shown.removed) return;
    if (shown !== member) {
      this.links ??= new Map();
      this.repeats ||= this.links.has(shown);
      this.links.set(shown, member);
    }
    this.items.push(shown.entity);
  }

  private current(): object[] {
    if (this.stale) {
      this.stale = this.repeats = false;
      if (this.items.length) this.items.length = 0;
      this.links = undefined;
      for (const member of this.collection.members) this.append(member);
    }
    return this.items;
  }

  /** Takes items out without looking at the others. */
  private cut(start: number, count: number): object[] {
    const items = this.current();
    const asked = Math.trunc(start) || 0;
    const from = asked < 0 ? Math.max(items.length + asked, 0) : asked;
    const taken = items.slice(from, from + Math.max(Math.trunc(count) || 0, 0));
    const members = taken.map((item) => this.links?.get(entryOf(item) as Entry) ?? (entryOf(item) as Entry));
    const left = this.collection.members.size - taken.length;
    if (from === 0 && count === 1) items.shift();
    else items.splice(from, taken.length);
    for (const item of taken) this.links?.delete(entryOf(item) as Entry);
    this.stale = true;
    for (const member of members) dropMember(this.relation, member);
    // A removal can take further members along.
    if (this.collection.members.size === left) this.stale = false;
    return taken;
  }

  private edit(change: (copy: object[]) => unknown, keepRepeats = false): unknown {
    const copy = this.current().slice();
    const result = change(copy);
    const dense = copy.filter(() => true);
    replaceChildren(this, dense);
    if (keepRepeats && new Set(dense).size < dense.length) {
      const items = this.current();
      items.length = 0;
      for (const entity of dense) items.push(entity);
      this.repeats = true;
    } else if (this.repeats) this.stale = true;
    return result === copy ? this.proxy : result;
  }
}

const NO_VIEWS: ListView[] = [];

export function listViewOf(collection: Collection, relation: Relation): ListView {
  const { views = NO_VIEWS } = collection;
  for (const known of views) if (known.relation === relation) return known;
  const view = new ListView(collection, relation);
  collection.views = views.concat(view);
  return view;
}
