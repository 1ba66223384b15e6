import { type Codec, Invalid } from './codec.js';
import type { Concurrency, EntitySpec, FieldSpec, RelationKind } from './spec.js';

/** An entity's wire values, by field index. `undefined` is a value that is unset or was not read. */
export type Row = unknown[];

export interface Field extends FieldSpec {
  readonly index: number;
  readonly column: string;
  readonly owner: EntityType;
  readonly codec: Codec;
  /** The foreign keys that this field is part of. */
  readonly foreignKeys: ForeignKey[];
  /** Part of a key that identifies the entity or that children point at. */
  identifying: boolean;
}

/** Fields that identify one entity: the primary key, or a unique key that a foreign key points at. */
export type UniqueKey = readonly Field[];

/** One link between two entity types, however many relations show it. */
export interface ForeignKey {
  /** As on the wire: `Employee.companyId>Company`. */
  readonly name: string;
  readonly child: EntityType;
  readonly fields: readonly Field[];
  readonly parent: EntityType;
  /** One of `parent.uniqueKeys`, in the order of `fields`. */
  readonly references: UniqueKey;
  /** Its place in `child.foreignKeys`. */
  readonly index: number;
  /** Its place in `parent.incoming`. */
  readonly parentIndex: number;
  reference?: Relation;
  /** The parent's relations over it. */
  readonly inverses: Relation[];
  owned: boolean;
  /** A many-to-many relation goes on from a link over it. */
  onward: boolean;
}

export interface Relation {
  readonly name: string;
  readonly kind: RelationKind;
  readonly owner: EntityType;
  readonly target: EntityType;
  /** For `manyToMany`, the link entity's foreign key to the owner. */
  readonly foreignKey: ForeignKey;
  /** For `manyToMany`, the link entity's foreign key to the target. */
  readonly onward?: ForeignKey;
  readonly transient: boolean;
  readonly internal: boolean;
}

export interface EntityType {
  readonly name: string;
  /** The type whose keys identify its entities: one row is one entity among all types with the same root. */
  readonly root: EntityType;
  readonly spec: EntitySpec;
  readonly schema: string;
  readonly table: string;
  readonly readOnly: boolean;
  readonly concurrency: Concurrency;
  readonly fields: Field[];
  readonly fieldsByName: Map<string, Field>;
  readonly relations: Map<string, Relation>;
  /** Empty for a view or a table without a key. */
  readonly key: Field[];
  /** `key` first, then the other keys that children point at. */
  readonly uniqueKeys: UniqueKey[];
  version?: Field;
  readonly foreignKeys: ForeignKey[];
  readonly incoming: ForeignKey[];
}

const blanks: unknown[][] = [];

/**
 * A short list of `length` times undefined. It is a copy, since V8 may put what `[]` and `new Array` make straight
 * into the old generation, from where a dead row would keep a whole loaded graph alive.
 */
export const slots = <Item = unknown>(length: number): Item[] =>
  (blanks[length] ??= Array.from({ length })).slice() as Item[];

/** A value that can key a `Map`. */
export type KeyValue = string | number | boolean;

/** Where a part of a key stands in a row, and its type. */
export type KeyPart = Pick<Field, 'index' | 'type'>;

/** Equal for values that PostgreSQL holds equal. Undefined while a part is missing, null or invalid. */
export function keyOf(fields: readonly KeyPart[], row: Row): KeyValue | undefined {
  let key: KeyValue | undefined;
  for (const field of fields) {
    const wire = row[field.index];
    if (wire === null || wire === undefined || wire instanceof Invalid) return undefined;
    const part = typeof wire === 'number' ? wire : canonicalPart(field.type, wire);
    if (fields.length === 1) return part;
    key = `${key ?? ''}${part}\0`;
  }
  return key;
}

export function keyValues(fields: readonly KeyPart[], row: Row): Row {
  const values = slots(fields.length);
  for (let at = 0; at < fields.length; at++) values[at] = row[(fields[at] as KeyPart).index];
  return values;
}

function canonicalPart(type: string, wire: unknown): KeyValue {
  if (typeof wire !== 'string') return JSON.stringify(wire instanceof Uint8Array ? [...wire] : wire);
  if (type === 'numeric') {
    const digits = wire.includes('.') && !/e/i.test(wire) ? wire.replace(/\.?0*$/, '') : wire;
    // An integer column may point at a numeric one.
    return /^[+-]?\d{1,15}$/.test(digits) ? Number(digits) : digits;
  }
  if (type === 'char' || type === 'bpchar') return wire.replace(/(?<! ) +$/, '');
  // Which other letters citext folds depends on the database's locale, and two rows must never share a key.
  return type === 'citext' ? wire.replace(/[A-Z]+/g, (letters) => letters.toLowerCase()) : wire;
}

export const isToMany = (relation: Relation): boolean => relation.kind === 'hasMany' || relation.kind === 'manyToMany';
