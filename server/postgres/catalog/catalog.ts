// What PostgreSQL says about its tables. Introspection, `tierwire check` and the write planner read it.
import type { Instants } from '../driver/utc-text.js';

export type Comparison = '=' | '<' | '<=' | '>' | '>=';

/** What plain SQL would not find for a type, or would find only on the search path. For an array, not of its items. */
export interface TypeTraits {
  /** As `operator(schema.name)`. Comparisons are those of the type's order, whatever they are named. */
  operators?: Partial<Record<Comparison | 'like', string>>;
  /** The qualified names of the aggregates of an extension that take and give the type. */
  aggregates?: Partial<Record<'sum' | 'avg' | 'min' | 'max', string>>;
  /** It has no B-tree order, so its `=` may mean anything: that of `box` compares areas. */
  unordered?: boolean;
  /** It has no `=` at all, as `point` and `xml` have none. */
  lacksEquality?: boolean;
  /** Its text depends on the session's time zone. Not for `timestamptz` and its arrays, which are parsed. */
  instants?: Instants;
}

export interface Collation {
  sql: string;
  /** Texts that differ may be equal under it. */
  nondeterministic?: boolean;
  /** This server's LIKE and `strpos` refuse it. */
  unsearchable?: boolean;
}

export type WriteEvent = 'insert' | 'update' | 'delete';

export interface CatalogColumn {
  name: string;
  /** The name for `FieldSpec.type`: domains resolved, `enum` for enums, `[]` appended for arrays. */
  type: string;
  /**
   * The type as SQL, quoted and qualified, that a text value can be cast to without being cut, rounded
   * or checked: no length, no precision, domains resolved. For example `pg_catalog.bpchar` or `app."Mood"[]`.
   */
  cast: string;
  /** What separates the items of an array in its text form: `,` for all but `box`. */
  delimiter: string;
  traits?: TypeTraits;
  /** Absent for the database's own. */
  collation?: Collation;
  nullable: boolean;
  /** SQL that gives the default of the column or its domain, whatever the search path; `nextval` for an identity whose sequence the role may use. */
  default?: string;
  identity?: 'always' | 'default';
  /** `GENERATED ALWAYS AS (…)`. */
  computed: boolean;
  /** It is the first column of a B-tree index over all rows. */
  indexed?: boolean;
  /** The privileges on it that the role lacks. */
  denied?: Array<'select' | 'insert' | 'update'>;
  maxLength?: number;
  enumValues?: string[];
  comment?: string;
}

/** A primary key, a unique constraint or a unique index. */
export interface CatalogUnique {
  /** Its name, then the names under which partitions enforce it. */
  names: string[];
  /** Its plain key columns, in order. */
  columns: string[];
  /** Columns that only its expressions or its predicate read. Empty for a plain index. */
  otherColumns: string[];
  /** SQL for each key part, column or expression, over unqualified column names. */
  parts: string[];
  /** The predicate of a partial index, as SQL over unqualified column names. */
  predicate?: string;
  primary: boolean;
  deferrable: boolean;
  nullsDistinct: boolean;
}

export type ReferentialAction = 'none' | 'restrict' | 'cascade' | 'setNull' | 'setDefault';

export interface CatalogForeignKey {
  /** Its name, then the names under which partitions enforce it. */
  names: string[];
  columns: string[];
  target: { schema: string; table: string; columns: string[] };
  onDelete: ReferentialAction;
  /** The columns that `ON DELETE SET NULL` names, if it names any. */
  cleared?: string[];
  deferrable: boolean;
}

export interface CatalogTable {
  schema: string;
  name: string;
  kind: 'table' | 'partitioned' | 'partition' | 'view' | 'materialized' | 'foreign';
  /** Other tables inherit from it, by `INHERITS`, so its key is not unique across the rows it shows. */
  hasChildren: boolean;
  /** An `AFTER` trigger of the user's can change rows after `RETURNING` has read them. */
  hasAfterTriggers: boolean;
  /** A `BEFORE` or `INSTEAD OF` row trigger can fill in or change values. */
  hasBeforeTriggers: boolean;
  /** A trigger or a rule of the user's, of any kind, takes part in its writes. */
  hasTriggersOrRules: boolean;
  /** A rule or a trigger, its own or that of a table beneath it, is likely to write other rows. */
  writesMore?: true;
  /** The writes in which a rule, or a trigger that says `return null`, is likely to skip a row or send it elsewhere. */
  diverted?: WriteEvent[];
  /** The writes in which a `BEFORE` trigger may change a row that the same statement has yet to write. */
  colliding?: WriteEvent[];
  /** The writes that a rule takes part in. */
  ruled?: WriteEvent[];
  /** The writes that a rule replaces without giving rows back, so that they take no RETURNING. */
  withoutReturning?: WriteEvent[];
  /** Policies apply to the role. */
  rowSecurity?: true;
  /** The role may select only some of its columns, if any, and none of the system's. */
  narrowSelect?: true;
  /** The role cannot read it `FOR UPDATE`: it lacks the privilege, or the view's query does not allow that. */
  unlockable?: true;
  columns: CatalogColumn[];
  uniques: CatalogUnique[];
  /** For a partitioned table, also those that only its partitions declare. */
  foreignKeys: CatalogForeignKey[];
  /** Check and exclusion constraints, and the checks of its columns' domains. */
  checks: Array<{ name: string; columns: string[] }>;
  comment?: string;
}
