import { TierwireError } from '../../shared/errors.js';
import {
  type EntityType,
  type Field,
  type ForeignKey,
  keyOf,
  type KeyPart,
  type KeyValue,
  type Row,
} from '../../shared/model/entity-type.js';
import { ParentKeys } from '../../shared/model/synonyms.js';
import { UNSET } from '../../shared/wire/extensions.js';
import { packLinks, type Table as WireTable } from '../../shared/wire/tables.js';
import type { Access } from '../access/access.js';
import type { Column, Tables } from '../mapping/tables.js';
import { masked } from './masked-column.js';

/** The rows of one type that a read has gathered, each once. A row holds `columns`, in that order. */
export class RowTable {
  readonly rows: Row[] = [];
  readonly links = new Map<ForeignKey, Array<number[] | null>>();
  /** The rows whose parent over a foreign key was asked for. */
  readonly followed: Array<[ForeignKey, positions: readonly number[]]> = [];
  private readonly key: KeyPart[];
  /** Built when a second statement brings rows, since one statement repeats none. */
  private index: Map<KeyValue | undefined, number> | undefined;

  constructor(
    readonly type: EntityType,
    readonly columns: readonly Column[],
  ) {
    this.key = this.placed(type.key);
  }

  /** The place of the key in a row, if it is one number. */
  get integerKey(): number | undefined {
    const [only, ...others] = this.key;
    return only && !others.length && only.index >= 0 && /^int[24]$/.test(only.type) ? only.index : undefined;
  }

  /** The place of a field in a row, or -1. */
  indexOf(field: Field): number {
    return this.columns.findIndex((column) => column.field === field);
  }

  /** The same fields, indexed by their place in this table's rows. */
  placed(fields: readonly Field[]): KeyPart[] {
    return fields.map((field) => ({
      type: field.type,
      index: this.indexOf(field),
    }));
  }

  /** Gives the position of each row. */
  add(rows: readonly Row[], mayRepeat = false): number[] {
    if (!this.key.length || (!this.rows.length && !mayRepeat)) return rows.map((row) => this.rows.push(row) - 1);
    this.index ??= new Map(this.rows.map((row, at) => [keyOf(this.key, row), at]));
    const { index } = this;
    return rows.map((row) => {
      const key = keyOf(this.key, row);
      let at = index.get(key);
      if (at === undefined) index.set(key, (at = this.rows.push(row) - 1));
      return at;
    });
  }

  toWire(): WireTable {
    const table: WireTable = {
      type: this.type.name,
      fields: this.columns.map(({ field }) => field.name),
      rows: this.rows,
    };
    for (const [{ name }, lists] of this.links) {
      table.links = { ...table.links, [name]: packLinks(this.rows.map((_, at) => lists[at] ?? null)) };
    }
    return table;
  }
}

/** What one read has gathered, within the limits that hold for it. The first table is the one asked for. */
export class RowSet {
  readonly tables = new Map<EntityType, RowTable>();
  private readonly byForeignKey = new Map<ForeignKey, ParentKeys>();

  constructor(
    readonly schema: Tables,
    readonly access: Access,
    readonly mostEntities: number,
  ) {}

  /** The rows of all tables. */
  get size(): number {
    let total = 0;
    for (const { rows } of this.tables.values()) total += rows.length;
    return total;
  }

  /** `wanted` picks the columns, the first time that the type is asked for. */
  table(type: EntityType, wanted = (field: Field): boolean => !field.deferred): RowTable {
    let table = this.tables.get(type);
    if (!table) {
      const columns = this.schema
        .of(type)
        .columns.filter(({ field }) => wanted(field) && this.access.mayRead(field))
        .map((column) => (this.access.canRead(column.field) ? column : masked(column)));
      this.tables.set(type, (table = new RowTable(type, columns)));
    }
    return table;
  }

  parentKeys(foreignKey: ForeignKey): ParentKeys {
    let keys = this.byForeignKey.get(foreignKey);
    if (!keys) this.byForeignKey.set(foreignKey, (keys = new ParentKeys(foreignKey)));
    return keys;
  }

  /** One row more than may be read, so that reaching it shows that the limit is passed. */
  limitFor(type: EntityType): number {
    return Math.min(this.mostEntities, this.access.maxRows(type) ?? Number.POSITIVE_INFINITY) + 1;
  }

  /** `read` is how many rows of `type` the last statement gave. */
  checkSize(type: EntityType, read: number): void {
    checkRowCap(this.access, type, Math.max(read, this.tables.get(type)?.rows.length ?? 0));
    checkEntityCount(Math.max(this.size, read), this.mostEntities);
  }

  /** `toWire` for a message, in which a hidden value has to be told from a null. */
  toReply(): WireTable[] {
    const tables = this.toWire();
    for (const [at, { columns, rows }] of [...this.tables.values()].entries()) {
      const [table, names] = [tables[at], columns.flatMap((column) => (column.masked ? column.field.name : []))];
      if (!table || !names.length) continue;
      table.masked = names;
      table.rows = rows.map((row) => row.map((wire) => (wire === undefined ? UNSET : wire)));
    }
    return tables;
  }

  toWire(): WireTable[] {
    const tables = [...this.tables.values()].map((table) => {
      const wire = table.toWire();
      const left = table.type.fields.filter(
        (field) => field.deferred && !field.internal && !wire.fields.includes(field.name),
      );
      // Any other field that is missing is hidden, but of a deferred one the client could not tell.
      const unread = left.filter((field) => this.access.mayRead(field));
      if (unread.length < left.length) wire.unread = unread.map(({ name }) => name);
      return wire;
    });
    for (const [{ name, child, parent }, { synonyms }] of this.byForeignKey) {
      const table = synonyms.length && tables.find(({ type }) => type === child.name || type === parent.name);
      if (table) table.synonyms = { ...table.synonyms, [name]: synonyms };
    }
    return tables;
  }
}

export function checkRowCap(access: Access, type: EntityType, count: number): void {
  const cap = access.maxRows(type);
  if (cap === undefined || count <= cap) return;
  throw new TierwireError(
    'LIMIT_EXCEEDED',
    `More than ${cap} rows of ${type.name} match (maxRows). Narrow or page the query.`,
    { entity: type.name },
  );
}

export function checkEntityCount(count: number, most: number): void {
  if (count > most)
    throw new TierwireError(
      'LIMIT_EXCEEDED',
      `The message would hold more than ${most} entities (limits.entities). Narrow, page or stream it.`,
    );
}
