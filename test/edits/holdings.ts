import type { Context } from '../../client/index.js';
import type { Shown } from './oracle.js';
import { collectionsOf, kindOf, texts } from './schema.js';
import type { World } from './world.js';

/** The objects that one run of the user's program has been handed, read as an application would read them. */
export class Holdings {
  private readonly objects = new Map<string, Set<object>>();
  private readonly entries = new Map<object, { state: string }>();

  constructor(
    private readonly ctx: Context,
    private readonly world: World,
  ) {}

  /** Holds the entities and all that they lead to. */
  hold(entities: Iterable<object>) {
    const reached = new Set(entities);
    for (const entity of reached) {
      const { tag } = entity;
      this.objects.set(tag, (this.objects.get(tag) ?? new Set<object>()).add(entity));
      for (const { name } of kindOf(tag).links) if (entity[name]) reached.add(entity[name]);
      for (const name of collectionsOf(tag)) for (const child of entity[name] ?? []) reached.add(child);
    }
  }

  holdWhatIsReachable() {
    const held = [...this.objects.values()].flatMap((objects) => [...objects]);
    this.hold([...held, ...this.ctx.changes().map(({ entity }) => entity)]);
  }

  tags() {
    return [...this.objects.keys()];
  }

  tracked(tag: string) {
    return [...(this.objects.get(tag) ?? [])].filter((entity) => this.stateOf(entity) !== 'detached');
  }

  /** Of two objects for one row, the user works with the one that came last. */
  get(tag: string) {
    return this.tracked(tag).at(-1);
  }

  stateOf(entity: object) {
    if (!this.entries.has(entity)) this.entries.set(entity, this.ctx.entry(entity));
    return this.entries.get(entity)!.state;
  }

  shownBy(entity): Shown {
    const shown: Shown = {};
    for (const name of texts) shown[name] = entity[name];
    for (const { name, parent } of kindOf(entity.tag).links) {
      const id = entity[`${name}Id`];
      const unset = id === undefined && this.stateOf(entity) === 'added';
      shown[name] = entity[name]?.tag ?? (unset ? null : id && this.world.tagOf(parent, id));
    }
    return shown;
  }
}
