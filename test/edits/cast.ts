import type { randomOf } from '../save/random.js';
import { kindOf, kinds, texts, type Values } from './schema.js';

/** The rows of a sequence that is being made. A step tends to get one that an earlier step had, or its parent. */
export class Cast {
  /** Those that are stored at the start. */
  readonly stored: Record<string, Values>;
  private readonly parents: Record<string, Values> = {};
  private readonly recent: string[] = [];
  private written = 0;

  constructor(private readonly random: ReturnType<typeof randomOf>) {
    const { below } = random;
    const counts = { Company: 2, Employee: 2 + below(2), Note: 1 + below(2), Phone: below(2), Task: Number(!below(3)) };
    for (const { name } of kinds) for (let left = counts[name]; left > 0; left--) this.add(name);
    this.stored = { ...this.parents };
  }

  any() {
    const { below, pick } = this.random;
    const row = this.recent.length && below(3) ? pick(this.recent.slice(-5)) : pick(Object.keys(this.parents));
    this.recent.push(...Object.values(this.parents[row]).filter((parent) => parent !== null), row);
    return row;
  }

  child(): string {
    const row = this.any();
    return kindOf(row).links.length ? row : this.child();
  }

  several() {
    return this.random.shuffled(Object.keys(this.stored)).slice(0, 2 + this.random.below(2));
  }

  /** A parent that the row started with, or one further up. */
  above(row: string): string {
    const parent = this.random.pick(Object.values(this.parents[row]).filter((tag) => tag !== null));
    return parent && !this.random.below(3) ? this.above(parent) : (parent ?? row);
  }

  create() {
    const row = this.add(kindOf(this.random.pick(Object.keys(this.parents))).name);
    this.recent.push(row, row);
    return { row, values: this.parents[row] };
  }

  /** A text that was never written, or now and then the one that the field started with. */
  text(row: string, author: string) {
    const { below } = this.random;
    const field = texts[below(4) ? 0 : 1];
    return { row, field, value: below(8) ? `${author}${++this.written}` : field };
  }

  move(row: string) {
    const { below, pick } = this.random;
    const { name, parent } = pick(kindOf(row).links);
    const others = this.ofKind(parent).filter((tag) => tag !== row && (tag !== this.parents[row][name] || !below(3)));
    const value = below(6) ? (pick(others) ?? null) : null;
    if (value) this.recent.push(value);
    return { row, field: name, value };
  }

  private add(name: string) {
    const { below, pick } = this.random;
    const links = kindOf(name).links.map((link) => {
      const hasParent = link.required || below(link.onDelete === 'cascade' ? 8 : 2);
      return [link.name, (hasParent && pick(this.ofKind(link.parent))) || null];
    });
    const tag = `${name[0]}${this.ofKind(name).length + 1}`;
    this.parents[tag] = Object.fromEntries(links);
    return tag;
  }

  private ofKind(name: string) {
    return Object.keys(this.parents).filter((tag) => tag[0] === name[0]);
  }
}
