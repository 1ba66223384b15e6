import { Fault } from './fault.js';
import { kindOf, kinds, linkOf, type Value, type Values } from './schema.js';
import type { RivalStep } from './sequence.js';
import type { Tables } from './tables.js';

const IDS_PER_WORLD = 64;

let lastNumber = 0;

/** One sequence's rows, read and written in plain SQL. All sequences share the tables, and none sees another's rows. */
export class World {
  readonly number = ++lastNumber;
  /** The keys of the rows that are stored now. */
  ids = new Map<string, number>();
  /** Of every row that was ever stored. */
  readonly tags = new Map<number, string>();

  constructor(private readonly tables: Tables) {}

  /** A text starts as its field's name. */
  async insert(rows: Record<string, Values>): Promise<Map<string, Values>> {
    const whole = Object.entries(rows).map(([tag, links]) => [tag, { name: 'name', memo: 'memo', ...links }] as const);
    for (const [tag] of whole) this.name(tag, this.number * IDS_PER_WORLD + this.tags.size);
    const records = whole.map(([tag, values]) => ({
      id: this.ids.get(tag),
      world: this.number,
      tag,
      ...Object.fromEntries(Object.entries(values).map(([field, value]) => this.column(tag, field, value))),
    }));
    await this.tables.insert(records);
    return new Map(whole);
  }

  async read(): Promise<Map<string, Values>> {
    const rows = await this.tables.read(this.number);
    this.ids = new Map();
    for (const { id, tag } of rows) {
      if (this.ids.has(tag)) throw new Fault('a row is stored twice', tag);
      this.name(tag, id);
    }
    return new Map(
      rows.map(({ tag, name, memo, parents }) => {
        const links = kindOf(tag).links.map((link, at) => [
          link.name,
          parents[at] && this.tagOf(link.parent, parents[at]),
        ]);
        return [tag, { name, memo, ...Object.fromEntries(links) }];
      }),
    );
  }

  /** Generated keys of different tables coincide. */
  tagOf(kind: string, id: number): string | undefined {
    return this.tags.get(id * kinds.length + kinds.indexOf(kindOf(kind)));
  }

  /** False if the step names a row that is not there, or the database refuses it. */
  async applyRival(step: RivalStep): Promise<boolean> {
    const { table, versioned } = kindOf(step.row);
    const isThere = (parent: Value) => parent === null || this.ids.has(parent);
    const id = this.ids.get(step.row);
    if (step.do === 'rival creates')
      return Object.values(step.values).every(isThere) && !!(await this.insert({ [step.row]: step.values }));
    if (id === undefined) return false;
    if (step.do === 'rival removes') return this.tables.attempt(`delete from ${table} where id = $1`, [id]);
    if (linkOf(step.row, step.field) && !isThere(step.value)) return false;
    const [column, value] = this.column(step.row, step.field, step.value);
    const changes = `${column} = $2 ${versioned ? ', version = version + 1' : ''}`;
    const text = `update ${table} set ${changes} where id = $1 and ${column} is distinct from $2`;
    return this.tables.attempt(text, [id, value]);
  }

  private name(tag: string, id: number) {
    this.ids.set(tag, id);
    this.tags.set(id * kinds.length + kinds.indexOf(kindOf(tag)), tag);
  }

  private column(tag: string, field: string, value: Value) {
    return linkOf(tag, field) ? [`${field}_id`, value && this.ids.get(value)] : [field, value];
  }
}
