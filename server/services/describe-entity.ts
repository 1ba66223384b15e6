import type { EntityDescription, FieldDescription } from '../../shared/model/description.js';
import type { EntityType, Field } from '../../shared/model/entity-type.js';
import type { Access } from '../access/access.js';
import { rights } from '../access/entity-rules.js';
import type { ActiveCall } from '../calls/active-call.js';
import { columnOf, type Table } from '../mapping/tables.js';

export function defined<T extends object>(value: T): T {
  return Object.fromEntries(Object.entries(value).filter(([, member]) => member !== undefined)) as T;
}

export const isUsable = (access: Access, type: EntityType): boolean =>
  access.can(type, 'read') || access.can(type, 'insert');

function describeField(table: Table, field: Field, call: ActiveCall, showsDatabase: boolean): FieldDescription {
  const { access, clientAccess } = call;
  const { name, type, key, generated, readOnly, version, deferred, exact, transient } = field;
  const column = columnOf(table, field);
  const writesEntity = access.can(table.type, 'insert') || access.can(table.type, 'update');
  return defined({
    name,
    type,
    nullable: field.nullable ?? false,
    key,
    generated,
    readOnly,
    version,
    deferred,
    exact,
    transient,
    customFields: field.customFields || undefined,
    maxLength: field.maxLength ?? (type.endsWith('[]') ? undefined : column.maxLength),
    values: field.values ?? column.enumValues,
    description: field.description,
    rights: {
      read: clientAccess.mayRead(field),
      write: writesEntity && clientAccess.canWrite(field) && !readOnly && !version && !transient,
    },
    column: showsDatabase ? field.column : undefined,
  });
}

export function describeEntity(table: Table, call: ActiveCall, showsDatabase: boolean): EntityDescription {
  const { access, clientAccess } = call;
  const { type } = table;
  const fields = type.fields
    .map((field) => describeField(table, field, call, showsDatabase))
    .filter((field) => field.rights.read || field.rights.write);
  const relations = type.spec.relations.filter(({ name }) => {
    const relation = type.relations.get(name);
    return relation && clientAccess.canShow(relation) && access.canRead(relation);
  });
  return defined({
    name: type.name,
    key: type.key.map((field) => field.name),
    readOnly: type.readOnly,
    concurrency: type.concurrency,
    description: type.spec.description,
    rights: Object.fromEntries(rights.map((right) => [right, access.can(type, right)])) as EntityDescription['rights'],
    direct: isUsable(clientAccess, type),
    schema: showsDatabase ? type.schema : undefined,
    table: showsDatabase ? type.table : undefined,
    fields,
    relations: relations.map(defined),
  });
}
