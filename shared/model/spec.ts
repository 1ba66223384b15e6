// A model as plain data. Decorators, `defineEntity`, introspection and `describe()` all produce it.
import type { CustomLogic } from '../custom/decorator.js';

export type Concurrency = 'version' | 'changed' | 'all' | 'none';

export type RelationKind = 'belongsTo' | 'hasMany' | 'hasOne' | 'manyToMany';

/** The part of the Standard Schema interface that validation uses; zod and zod/mini have it. */
export interface StandardSchema<T = unknown> {
  readonly '~standard': {
    readonly validate: (value: unknown) => StandardResult | Promise<StandardResult>;
    readonly types?: { readonly input: T; readonly output: unknown } | undefined;
  };
}

export interface StandardResult {
  readonly issues?: ReadonlyArray<{ readonly message: string }> | undefined;
}

/** Maps a column's value to a type of the application's own. Neither direction is given null. */
export interface Converter<Value = unknown, Stored = unknown> {
  fromColumn(stored: Stored): Value;
  toColumn(value: Value): Stored;
}

export interface FieldSpec {
  name: string;
  /**
   * A PostgreSQL type's short name (`int4`, `varchar`, `timestamptz`), with `[]` for an array. A domain
   * is given as its base type and an enum as `enum`. Any other name travels in its text form.
   */
  type: string;
  /** Defaults to the name in snake_case. */
  column?: string;
  nullable?: boolean;
  key?: boolean;
  /** The database supplies the value of a new row that leaves it unset. */
  generated?: boolean;
  /** Only the database writes it. */
  readOnly?: boolean;
  version?: boolean;
  /** Left out of queries until `load` asks for it. */
  deferred?: boolean;
  /** A `timestamptz` as an ISO string with its microseconds, instead of a `Date`. */
  exact?: boolean;
  transient?: boolean;
  internal?: boolean;
  /** The most characters that a text value may have. */
  maxLength?: number;
  /** The labels of an enum. */
  values?: readonly string[];
  description?: string;
  check?: StandardSchema;
  convert?: Converter;
  /** Set by `@CustomFields`: the field is no column, but the entity's custom fields as one object. */
  custom?: CustomSpec;
  /** The field holds custom fields, which are compared and merged name by name. It follows from `custom`. */
  customFields?: boolean;
}

export interface CustomSpec {
  definitions: () => EntityClass;
  /** The field that says whose definitions apply, such as `companyId`. Without it, all do. */
  owner?: string;
  /** The same field on a definition, if it has another name there. */
  definitionOwner?: string;
  /** The table of values. Its columns default to `<entity>_id`, `definition_id` and `value`. */
  values:
    | string
    | { table: string; schema?: string; entity?: string | readonly string[]; definition?: string; value?: string };
  /** @internal */
  logic: CustomLogic;
}

export interface RelationSpec {
  name: string;
  kind: RelationKind;
  /** The related entity's name. */
  target: string;
  /**
   * The foreign key's fields: on this entity for `belongsTo`, on the target for `hasMany` and `hasOne`,
   * and for `manyToMany` those of the link entity that point at this entity.
   */
  foreignKey: readonly string[];
  /** The fields that `foreignKey` points at, when they are not the primary key. */
  references?: readonly string[];
  /** For `manyToMany`: the link entity, and its foreign key to the target. */
  through?: { entity: string; foreignKey: readonly string[]; references?: readonly string[] };
  /** A child that is taken out of this collection is deleted. */
  owned?: boolean;
  transient?: boolean;
  internal?: boolean;
}

/** A failure that an entity rule found: a message, or a message for one field. */
export type RuleFailure = string | { field?: string; message: string };

export type RuleResult = RuleFailure | readonly RuleFailure[] | undefined | null | false | void;

/** An entity-level rule. It runs on the client before a save, and again on the server. */
export interface RuleSpec {
  check(entity: object): RuleResult;
  /** Relations that the rule reads. The server loads them first, and a change in one runs the rule too. */
  include?: readonly string[];
}

export interface EntitySpec {
  name: string;
  /** Defaults to `public`. */
  schema?: string;
  /** Defaults to the name in snake_case. */
  table?: string;
  /** An entity without a key is always read-only. */
  readOnly?: boolean;
  concurrency?: Concurrency;
  /** Include paths that take the place of the default graph of a `greedy` or `thrifty` load. */
  graph?: readonly string[];
  description?: string;
  /** Primary key fields are the ones marked `key`, in this order. */
  fields: readonly FieldSpec[];
  relations: readonly RelationSpec[];
  /** Properties that are neither columns nor relations and are marked `@Transient`. */
  transients?: readonly string[];
  rules?: readonly RuleSpec[];
  /** Absent for an entity that has no class, such as an introspected one. */
  class?: EntityClass;
}

export type EntityClass<T extends object = object> = new () => T;
