import { badRequest } from '../errors.js';
import { codecOf } from './codec.js';
import type { EntityType, Field, ForeignKey, Relation } from './entity-type.js';
import { snakeCase } from './snake-case.js';
import type { EntityClass, EntitySpec, RelationSpec } from './spec.js';

// Every field has these in one order, so that V8 sees one shape in the loops that run for each value.
const NO_OPTIONS = Object.fromEntries(
  'name type column nullable key generated readOnly version deferred exact transient internal maxLength values description check convert custom customFields'
    .split(' ')
    .map((option) => [option, undefined]),
);

/** Entity specs, checked and linked to each other. */
export class Model {
  readonly types = new Map<string, EntityType>();
  private readonly byClass = new Map<unknown, EntityType>();

  constructor(specs: readonly EntitySpec[]) {
    for (const spec of specs) {
      if (this.types.has(spec.name)) throw badRequest(`Two entities are named ${spec.name}.`);
      const type = createType(spec);
      this.types.set(spec.name, type);
      if (spec.class) this.byClass.set(spec.class, type);
    }
    for (const type of this.types.values())
      for (const relation of type.spec.relations) this.addRelation(type, relation);
  }

  type(entity: string | EntityClass): EntityType {
    const type = typeof entity === 'string' ? this.types.get(entity) : this.ofClass(entity);
    if (type) return type;
    const name = typeof entity === 'string' ? entity : entity?.name;
    throw badRequest(`${name} is not a known entity. Check its name, and that its class is among the entities.`);
  }

  /** The type of an instance of an entity class or of a subclass. */
  typeOf(value: object): EntityType | undefined {
    return this.ofClass((Object.getPrototypeOf(value) as object | null)?.constructor);
  }

  private ofClass(start: unknown): EntityType | undefined {
    for (let current = start; current; current = Object.getPrototypeOf(current)) {
      const type = this.byClass.get(current);
      if (type) return type;
    }
    return undefined;
  }

  private addRelation(owner: EntityType, spec: RelationSpec): void {
    const { name, kind, through } = spec;
    const target = this.type(spec.target);
    const link = through && this.type(through.entity);
    const [child, parent] = kind === 'belongsTo' ? [owner, target] : [link ?? target, owner];
    const foreignKey = foreignKeyOf(child, spec.foreignKey, parent, spec.references);
    const onward = link && foreignKeyOf(link, through.foreignKey, target, through.references);
    const relation: Relation = {
      name,
      kind,
      owner,
      target,
      foreignKey,
      onward,
      transient: !!spec.transient,
      internal: !!spec.internal,
    };
    owner.relations.set(name, relation);
    if (kind === 'belongsTo') foreignKey.reference ??= relation;
    else foreignKey.inverses.push(relation);
    if (onward) onward.onward = true;
    if (spec.owned) foreignKey.owned = true;
  }
}

function createType(spec: EntitySpec): EntityType {
  const hasVersion = spec.fields.some((field) => field.version);
  const type: EntityType & { root: EntityType } = {
    name: spec.name,
    root: undefined as never,
    spec,
    schema: spec.schema ?? 'public',
    table: spec.table ?? snakeCase(spec.name),
    readOnly: !!spec.readOnly || !spec.fields.some((field) => field.key),
    concurrency: spec.concurrency ?? (hasVersion ? 'version' : 'changed'),
    fields: [],
    fieldsByName: new Map(),
    relations: new Map(),
    key: [],
    uniqueKeys: [],
    version: undefined,
    foreignKeys: [],
    incoming: [],
  };
  type.root = type;
  if (type.concurrency === 'version' && !hasVersion) {
    throw badRequest(`${spec.name} has concurrency 'version', but no column with { version: true }.`);
  }
  for (const [index, fieldSpec] of spec.fields.entries()) {
    const { name, key, version } = fieldSpec;
    if ((key || version) && (fieldSpec.transient || fieldSpec.internal || fieldSpec.deferred)) {
      throw badRequest(`${spec.name}.${name} is a key or version, so it cannot be transient, internal or deferred.`);
    }
    const field: Field = {
      ...NO_OPTIONS,
      ...fieldSpec,
      index,
      column: fieldSpec.column ?? snakeCase(name),
      customFields: fieldSpec.customFields || !!fieldSpec.custom,
      owner: type,
      codec: codecOf({ ...fieldSpec, exact: fieldSpec.exact || key }),
      foreignKeys: [],
      identifying: !!key,
    };
    type.fields.push(field);
    type.fieldsByName.set(name, field);
    if (key) type.key.push(field);
    if (version) type.version = field;
  }
  if (type.key.length) type.uniqueKeys.push(type.key);
  return type;
}

export function fieldOf(type: EntityType, name: string): Field {
  const field = type.fieldsByName.get(name);
  if (field) return field;
  throw badRequest(`${type.name} has no field ${name}.`, { entity: type.name, field: name });
}

export function relationOf(type: EntityType, name: string): Relation {
  const relation = type.relations.get(name);
  if (relation) return relation;
  throw badRequest(`${type.name} has no relation ${name}.`, { entity: type.name, field: name });
}

function foreignKeyOf(
  child: EntityType,
  fieldNames: readonly string[],
  parent: EntityType,
  referenceNames: readonly string[] | undefined,
): ForeignKey {
  const name = `${child.name}.${fieldNames.join()}>${parent.name}`;
  const known = child.foreignKeys.find((foreignKey) => foreignKey.name === name);
  if (known) return known;

  const fields = fieldNames.map((field) => fieldOf(child, field));
  const wanted = referenceNames?.map((field) => fieldOf(parent, field)) ?? parent.key;
  if (wanted.length !== fields.length || [...fields, ...wanted].some((field) => field.deferred)) {
    throw badRequest(`The foreign key ${name} must match the key it points at, and neither can be deferred.`);
  }
  let references = parent.uniqueKeys.find(
    (key) => key.length === wanted.length && key.every((field, index) => field === wanted[index]),
  );
  if (!references) {
    references = wanted;
    parent.uniqueKeys.push(references);
  }
  const foreignKey: ForeignKey = {
    name,
    child,
    fields,
    parent,
    references,
    index: child.foreignKeys.length,
    parentIndex: parent.incoming.length,
    reference: undefined,
    inverses: [],
    owned: false,
    onward: false,
  };
  child.foreignKeys.push(foreignKey);
  parent.incoming.push(foreignKey);
  for (const field of fields) field.foreignKeys.push(foreignKey);
  for (const field of references) field.identifying = true;
  return foreignKey;
}
