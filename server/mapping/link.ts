import type { Field } from '../../shared/model/entity-type.js';
import { compare, hasCanonicalKeys } from './equality.js';
import { comparable, type SqlBuilder } from './sql-builder.js';
import type { Column } from './tables.js';

export type End = 'parent' | 'child';

type Keys = ReadonlyArray<readonly unknown[]>;

const TEXTUAL = /^(text|varchar|bpchar|name|citext|enum)$/;

/** Types that PostgreSQL compares with each other as they are. */
const familyOf = ({ type, cast }: Column): string =>
  /^int[248]$/.test(type) ? 'integer' : /^(text|varchar)$/.test(type) ? 'text' : cast;

/** The two ends of a foreign key. As in PostgreSQL's own check, the parent's type and collation say what is equal. */
export class Link {
  /** Either end can be compared with values of the other as with its own. */
  readonly isDirect: boolean;
  /** `keyOf` tells which rows belong together. Otherwise only the database can. */
  readonly isCanonical: boolean;

  constructor(
    readonly parent: readonly Column[],
    readonly child: readonly Column[],
  ) {
    const pairs = parent.map((column, at) => [column, child[at] as Column] as const);
    const isLoose = [...parent, ...child].some(({ collation }) => collation?.nondeterministic);
    this.isDirect = !isLoose && pairs.every(([a, b]) => familyOf(a) === familyOf(b));
    this.isCanonical = this.isDirect && [...parent, ...child].every(hasCanonicalKeys);
  }

  static between(
    tables: { of(type: Field['owner']): { readonly columns: readonly Column[] } },
    { fields, references }: { fields: readonly Field[]; references: readonly Field[] },
  ): Link {
    const columnOf = (field: Field): Column => tables.of(field.owner).columns[field.index] as Column;
    return new Link(references.map(columnOf), fields.map(columnOf));
  }

  /** The columns of one end, in the rows of `alias`. */
  at(end: End, alias: string): string[] {
    return this[end].map((column) => comparable(alias, column));
  }

  /** A child's values in the form that is compared. `sought` is the end whose index should serve. */
  childKey(values: readonly string[], sought: End): string[] {
    return this.parent.map((parent, at) => {
      const child = this.child[at] as Column;
      const converts = this.isConverted(at);
      const value = converts ? `${values[at]}::${parent.type === 'enum' ? 'text' : parent.cast}` : `${values[at]}`;
      const [ours, theirs] = [parent.collation, child.collation];
      if (!(ours ?? theirs) || !(converts || familyOf(parent) === familyOf(child))) return value;
      const decides = sought === 'parent' || ours?.nondeterministic || theirs?.nondeterministic ? ours : theirs;
      return `(${value} collate ${decides?.sql ?? 'pg_catalog."default"'})`;
    });
  }

  /** The condition that the values are those of a parent and its child. */
  test(parents: readonly string[], children: readonly string[], sought: End): string {
    const tests = this.childKey(children, sought).map((value, at) => {
      const [parent, converts] = [this.parent[at] as Column, this.isConverted(at)];
      const own = converts && parent.type === 'enum' ? `${parents[at]}::text` : `${parents[at]}`;
      return compare(own, '=', value, parent, converts ? parent : this.child[at]);
    });
    return tests.join(' and ');
  }

  /** The condition that the rows of `alias`, at the end `sought`, belong to one of `keys` of the other end. */
  among(sql: SqlBuilder, sought: End, alias: string, keys: Keys): string {
    if (this.isDirect) return sql.among(alias, this[sought], keys);
    const own = this.at(sought, alias);
    const { from, values } = sql.rows('k', this[sought === 'parent' ? 'child' : 'parent'], keys);
    const test = sought === 'parent' ? this.test(own, values, sought) : this.test(values, own, sought);
    return `exists (select from ${from} where ${test})`;
  }

  private isConverted(at: number): boolean {
    const [parent, child] = [this.parent[at] as Column, this.child[at] as Column];
    return familyOf(parent) !== familyOf(child) && TEXTUAL.test(parent.type) && TEXTUAL.test(child.type);
  }
}
