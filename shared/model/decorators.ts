import { badRequest } from '../errors.js';
import {
  defineEntity,
  type EntityMapping,
  type EntityOptions,
  type FieldNames,
  type RelationMapping,
} from './mapping.js';
import { type Context, decoratedOf, gathered } from './metadata.js';
import type { EntityClass, FieldSpec, RuleResult, StandardSchema } from './spec.js';
import type { ColumnType, ColumnValue } from './value-types.js';

/** What one decorator says about one member. */
interface Note {
  name: string;
  field?: Omit<FieldSpec, 'name'>;
  relation?: RelationMapping;
  flag?: 'transient' | 'internal';
  rule?: { include?: readonly string[] };
}

const NOTES = Symbol.for('tierwire.notes');

type Fitting<Value, Allowed, Needed> = [Value] extends [Allowed]
  ? [Needed] extends [Value]
    ? unknown
    : 'The type of a nullable column must include null'
  : 'The type of the field does not fit its decorator';

/** The form that `experimentalDecorators` calls. The type of a private field is not to be had there. */
type LegacyFieldDecorator<Allowed, Needed = never> = <This extends object, Name extends string>(
  target: This & (Name extends keyof This ? Fitting<This[Name], Allowed, Needed> : unknown),
  name: Name,
) => void;

/** Decorates a field whose type fits `Allowed` and has room for `Needed`; any other is a compile error. */
export type FieldDecorator<Allowed, Needed = never> = LegacyFieldDecorator<Allowed, Needed> &
  (<This, Value extends Allowed>(
    target: undefined,
    context: ClassFieldDecoratorContext<This, Value> &
      ([Needed] extends [Value] ? unknown : 'The type of a nullable column must include null'),
  ) => void);

const noting =
  (note: Omit<Note, 'name'>) =>
  (target: unknown, context: Context): void => {
    const member = decoratedOf(target, context);
    gathered<Note>(member, NOTES).push({ ...note, name: String(member.name) });
  };

/** Under `experimentalDecorators` a field's decorator cannot give it an initial value, so a subclass does. */
function withEmptyCollections(entityClass: EntityClass, names: string[]): EntityClass {
  const subclass = class extends entityClass {
    constructor(...args: []) {
      super(...args);
      for (const name of names) (this as Record<string, unknown>)[name] ??= [];
    }
  };
  return Object.defineProperty(subclass, 'name', { value: entityClass.name });
}

/** Maps a class to a table. `name` is its name on the wire, which a minifier cannot change. */
export function Entity(
  name: string,
  options: EntityOptions = {},
): (entityClass: EntityClass, context?: ClassDecoratorContext) => void {
  return (entityClass, context) => {
    const notes = gathered<Note>(decoratedOf(entityClass, context), NOTES);
    const fields: EntityMapping['fields'] = {};
    const relations: NonNullable<EntityMapping['relations']> = {};
    const rules = new Map<string, NonNullable<EntityMapping['rules']>[number]>();
    const transients: string[] = [];
    for (const { name: member, field, relation, rule } of notes) {
      if (field?.check && !field.check['~standard'])
        throw badRequest(`The check of ${name}.${member} is no Standard Schema. Use zod 4.`);
      if (field) fields[member] = { ...field };
      if (relation) relations[member] = { ...relation };
      if (rule) rules.set(member, { ...rule, check: (entity) => (entity[member] as () => RuleResult)() });
    }
    for (const { name: member, flag } of notes) {
      const mapped = fields[member] ?? relations[member];
      if (flag && mapped) mapped[flag] = true;
      else if (flag === 'transient' && !notes.some((note) => note.name === member && note.flag === 'internal')) {
        transients.push(member);
      }
    }
    if (!Object.keys(fields).length) throw badRequest(`The entity ${name} has no @Column.`);
    const mapping = { ...options, name, fields, relations, transients, rules: [...rules.values()] };
    const lists = context
      ? []
      : notes.filter(({ relation }) => /many/i.test(relation?.kind ?? '')).map((note) => note.name);
    const mapped = lists.length ? withEmptyCollections(entityClass, lists) : entityClass;
    return defineEntity(mapped as EntityClass<Record<string, unknown>>, mapping);
  };
}

export interface ColumnOptions
  extends Omit<FieldSpec, 'name' | 'type' | 'transient' | 'internal' | 'check' | 'custom' | 'customFields'> {
  /** Any Standard Schema, such as zod's. It runs on both tiers, and never on null. */
  check?: StandardSchema;
}

type Exact<Options> = Options extends { exact: true } | { key: true } ? true : false;

type FieldValue<Type extends string, Options> =
  | (Options extends { convert: { fromColumn(stored: never): infer Value } }
      ? Value
      : ColumnValue<Type, Exact<Options>>)
  | (Options extends { nullable: true } ? null : never)
  | undefined;

export function Column<Type extends ColumnType, const Options extends ColumnOptions = Record<never, never>>(
  type: Type,
  options?: Options & Record<Exclude<keyof Options, keyof ColumnOptions>, never>,
): FieldDecorator<FieldValue<Type, Options>, Options extends { nullable: true } ? null : never> {
  return noting({ field: { ...options, type } });
}

/** A client never sends this member, and changing it makes nothing dirty. On a relation, it stops a save's walk. */
export function Transient(): FieldDecorator<unknown> {
  return noting({ flag: 'transient' });
}

/** This member never leaves the server, and a client can neither write it nor filter on it. */
export function Internal(): FieldDecorator<unknown> {
  return noting({ flag: 'internal' });
}

interface ReferenceOptions {
  /** The parent's fields that the foreign key points at, when they are not its primary key. */
  references?: FieldNames;
}

interface ChildOptions extends ReferenceOptions {
  /** A child that is taken away from its parent, or whose parent is removed, is deleted. */
  owned?: boolean;
}

type Target = () => EntityClass;

type CollectionDecorator = LegacyFieldDecorator<object[] | undefined> &
  (<This, Value extends object[] | undefined>(
    target: undefined,
    context: ClassFieldDecoratorContext<This, Value>,
  ) => (initial: Value) => Value);

const collection = (relation: RelationMapping): CollectionDecorator =>
  ((target: unknown, context: Context) => {
    noting({ relation })(target, context);
    // Under `experimentalDecorators`, a result would be taken for a property's descriptor.
    return target ? undefined : (initial: unknown) => initial ?? [];
  }) as CollectionDecorator;

/** The parent that this entity's `foreignKey` points at. */
export function BelongsTo(
  target: Target,
  foreignKey: FieldNames,
  options?: ReferenceOptions,
): FieldDecorator<object | null | undefined> {
  return noting({ relation: { ...options, kind: 'belongsTo', target, foreignKey } });
}

/** The one child whose `foreignKey` points at this entity. */
export function HasOne(
  target: Target,
  foreignKey: FieldNames,
  options?: ChildOptions,
): FieldDecorator<object | null | undefined> {
  return noting({ relation: { ...options, kind: 'hasOne', target, foreignKey } });
}

/** The children whose `foreignKey` points at this entity. */
export function HasMany(target: Target, foreignKey: FieldNames, options?: ChildOptions): CollectionDecorator {
  return collection({ ...options, kind: 'hasMany', target, foreignKey });
}

interface LinkOptions extends ReferenceOptions {
  /** The entity of the link table. */
  through: Target;
  /** The link's fields that point at this entity. */
  from: FieldNames;
  /** The link's fields that point at the target. */
  to: FieldNames;
  targetReferences?: FieldNames;
}

/** The entities on the other side of a link table. Changing the collection adds and removes links. */
export function ManyToMany(target: Target, options: LinkOptions): CollectionDecorator {
  return collection({
    kind: 'manyToMany',
    target,
    foreignKey: options.from,
    references: options.references,
    through: { entity: options.through, foreignKey: options.to, references: options.targetReferences },
  });
}

/**
 * Marks a method as a rule that both tiers check before a save. It returns nothing, or what is wrong.
 * `include` names the relations that it reads.
 */
export function Rule(options: { include?: readonly string[] } = {}): {
  (target: object, name: string, descriptor: { value?: () => RuleResult }): void;
  <This>(method: (this: This) => RuleResult, context: ClassMethodDecoratorContext<This>): void;
} {
  return noting({ rule: options });
}
