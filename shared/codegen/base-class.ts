import { snakeCase } from '../model/snake-case.js';
import type { EntitySpec, FieldSpec, RelationKind, RelationSpec } from '../model/spec.js';
import { type ClassNames, classImports } from './class-names.js';
import {
  Code,
  docComment,
  importLines,
  isEmpty,
  lineWidth,
  literal,
  paragraphs,
  propertyName,
  wrapped,
} from './source-text.js';
import { isJsonType, valueTypeOf } from './value-type.js';

const decoratorOf: Record<RelationKind, string> = {
  belongsTo: 'BelongsTo',
  hasMany: 'HasMany',
  hasOne: 'HasOne',
  manyToMany: 'ManyToMany',
};

/** The module that holds an entity's columns and relations, and the options of its `@Entity`. */
export function baseClassSource(entity: EntitySpec, classes: ClassNames): string[] {
  const { fields, relations, schema, table, readOnly, concurrency, description } = entity;
  const imports = new Set(relations.map((relation) => decoratorOf[relation.kind]));
  if (fields.length > 0) imports.add('Column');
  if ([...fields, ...relations].some((member) => member.transient)) imports.add('Transient');
  if (fields.some((field) => isJsonType(field.type))) imports.add('Json');
  const imported = [...imports].sort().map((name) => (name === 'Json' ? 'type Json' : name));
  const related = relations.flatMap(({ target, through }) => (through ? [target, through.entity] : [target]));
  const mapping = { schema: schema === 'public' ? undefined : schema, table, readOnly, concurrency, description };

  return paragraphs([
    [...importLines('import', imported, 'tierwire'), ...classImports('import', related, classes, '..')],
    wrapped('', 'export const mapping = ', mapping, ' as const;'),
    [
      ...docComment('', description),
      `export abstract class ${classes(entity.name).base} {`,
      ...paragraphs([
        fields.flatMap(fieldSource),
        relations.flatMap((relation) => relationSource(relation, entity, classes)),
      ]),
      '}',
    ],
  ]);
}

function fieldSource(field: FieldSpec): string[] {
  const options = {
    column: field.column === snakeCase(field.name) ? undefined : field.column,
    key: field.key || undefined,
    nullable: field.nullable || undefined,
    generated: field.generated || undefined,
    readOnly: field.readOnly || undefined,
    version: field.version || undefined,
    deferred: field.deferred || undefined,
    exact: field.exact || undefined,
    maxLength: field.maxLength,
    values: field.values,
    description: field.description,
  };
  const mark = field.nullable || field.deferred ? '?' : '!';
  const declaration = `${propertyName(field.name)}${mark}: ${valueTypeOf(field)}${field.nullable ? ' | null' : ''};`;
  return [
    ...docComment('  ', field.description),
    ...member('Column', [field.type], options, field.transient ? `@Transient() ${declaration}` : declaration),
  ];
}

function relationSource(relation: RelationSpec, entity: EntitySpec, classes: ClassNames): string[] {
  const { kind, foreignKey, references, through } = relation;
  const target = classes(relation.target).identifier;
  const canBeNull =
    kind === 'hasOne' || entity.fields.some((field) => field.nullable && foreignKey.includes(field.name));
  const type = kind === 'hasMany' || kind === 'manyToMany' ? `${target}[]` : `${target}${canBeNull ? ' | null' : ''}`;
  const declaration = `${relation.transient ? '@Transient() ' : ''}${propertyName(relation.name)}?: ${type};`;
  const thunk = new Code(`() => ${target}`);
  if (!through) {
    const options = { references: namesOf(references), owned: relation.owned || undefined };
    return member(decoratorOf[kind], [thunk, namesOf(foreignKey)], options, declaration);
  }
  const options = {
    through: new Code(`() => ${classes(through.entity).identifier}`),
    from: namesOf(foreignKey),
    to: namesOf(through.foreignKey),
    references: namesOf(references),
    targetReferences: namesOf(through.references),
  };
  return member(decoratorOf[kind], [thunk], options, declaration);
}

function namesOf(fields: readonly string[] | undefined): string | readonly string[] | undefined {
  return fields?.length === 1 ? fields[0] : fields;
}

function member(decorator: string, leading: unknown[], options: object, declaration: string): string[] {
  const start = `@${decorator}(${leading.map(literal).join(', ')}`;
  const call = isEmpty(options) ? [`  ${start})`] : wrapped('  ', `${start}, `, options, ')');
  const line = `${call.join('')} ${declaration}`;
  return call.length === 1 && line.length <= lineWidth ? [line] : [...call, `  ${declaration}`];
}
