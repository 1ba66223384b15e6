import { type Field, type ForeignKey, type KeyPart, type KeyValue, keyOf, type Row } from './entity-type.js';

/** The values of a foreign key, and those of the parent's key that PostgreSQL holds equal to them. */
export type Synonym = [child: Row, parent: Row];

const isPadded = (type: string): boolean => type === 'char' || type === 'bpchar';

/** A foreign key's fields with the types that they are compared as. Among texts, that is the parent's. */
export function comparedParts({ fields, references }: Pick<ForeignKey, 'fields' | 'references'>): KeyPart[] {
  return fields.map(({ index, type }, at) => {
    const theirs = (references[at] as Field).type;
    return { index, type: /^(text|varchar|citext)$/.test(type) ? theirs : type };
  });
}

const inOrder = (parts: readonly KeyPart[]): KeyPart[] => parts.map(({ type }, index) => ({ type, index }));

/**
 * What a child's field takes of its parent's value: as in a cast, the padding of a `char` stays behind, and so do the
 * zeros of 1.0 and the midnight of a timestamp. `Invalid` when no value of the child's type equals it.
 */
export function inheritedValue(child: Field, { type }: Field, wire: unknown): unknown {
  if (type === child.type || typeof wire !== 'string' || (isPadded(type) && isPadded(child.type))) return wire;
  const bare = type === 'numeric' || isPadded(type) ? keyOf([{ index: 0, type }], [wire]) : wire;
  return child.codec.accept(child.type === 'date' ? wire.replace(/T00:00:00Z?$/, '') : bare);
}

/** Which parent each value of one foreign key names, with what the database has said of those that differ in spelling. */
export class ParentKeys {
  readonly parts: readonly KeyPart[];
  private readonly known = new Map<KeyValue | undefined, { synonym: Synonym; key: KeyValue | undefined }>();

  constructor(private readonly foreignKey: ForeignKey) {
    this.parts = comparedParts(foreignKey);
  }

  get synonyms(): Synonym[] {
    return Array.from(this.known.values(), ({ synonym }) => synonym);
  }

  learn(synonyms: readonly Synonym[] = []): this {
    const [own, theirs] = [inOrder(this.parts), inOrder(this.foreignKey.references)];
    for (const synonym of synonyms) this.known.set(keyOf(own, synonym[0]), { synonym, key: keyOf(theirs, synonym[1]) });
    this.known.delete(undefined);
    return this;
  }

  /** The `keyOf` of the parent that a child's row names. `parts` are for a row that is not by field index. */
  of(row: Row, parts = this.parts): KeyValue | undefined {
    const key = keyOf(parts, row);
    return this.known.size ? (this.known.get(key)?.key ?? key) : key;
  }

  /** What makes a child's row name its parent, if its spelling does not. */
  synonymFor(row: Row): Synonym | undefined {
    return this.known.size ? this.known.get(keyOf(this.parts, row))?.synonym : undefined;
  }

  /** `parts` for rows that hold the foreign key's fields at `places`, or nothing else. */
  placed(places?: readonly KeyPart[]): KeyPart[] {
    return this.parts.map(({ type }, at) => ({ type, index: places?.[at]?.index ?? at }));
  }
}
