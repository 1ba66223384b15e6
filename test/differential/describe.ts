// Entities and errors as plain data, which the two sides can be compared by.
import { fieldsOf, relationsOf } from './model.js';

const typeOf = (entity) => entity.constructor.name;

/** A copy, since the entity goes on changing. */
export function valuesOf(type, entity) {
  const values = {};
  for (const field of fieldsOf(type)) {
    const value = entity[field];
    values[field] =
      value && typeof value === 'object' ? structuredClone(field === 'custom' ? { ...value } : value) : value;
  }
  return values;
}

/** The release leaves a deleted entity the hidden field that its hooks or rules saw. */
export const withoutHidden = ({ rating: _, ...values }) => values;

/** `known`, the pending changes and all that they lead to. An entity is named by its place in the result. */
export function describeContext(ctx, known) {
  const places = new Map();
  const place = (entity) => entity && (places.get(entity) ?? places.set(entity, places.size).size - 1);
  for (const entity of known) place(entity);
  const pending = ctx.changes().map((change) => place(change.entity ?? change));
  const entities = [];
  for (const entity of places.keys()) {
    const type = typeOf(entity);
    const { state, original, changed, errors } = ctx.entry(entity);
    const related = relationsOf(type).map(({ name }) => {
      const value = entity[name];
      return [name, Array.isArray(value) ? Array.from(value, place) : place(value)];
    });
    const values = valuesOf(type, entity);
    entities.push({
      type,
      state,
      values: state === 'detached' ? withoutHidden(values) : values,
      original: original && valuesOf(type, original),
      changed: changed.filter((name) => state !== 'detached' || name !== 'rating'),
      errors,
      ...Object.fromEntries(related),
    });
  }
  return { pending, entities };
}

export const withoutRequestId = ({ requestId, message, ...facts }) => ({
  message: requestId ? message.replaceAll(requestId, '') : message,
  ...facts,
});

export function describeError(error, known) {
  // Anything else is a fault of the test, or one of the database that service code sees as it is.
  if (error.name !== 'TierwireError' && !error.severity) throw error;
  const { code, message, requestId, entity, field, fields, constraint, details, issues = [], conflicts = [] } = error;
  const named = (object) => object && `${typeOf(object)} ${known.indexOf(object)}`;
  return {
    code,
    ...withoutRequestId({ message, requestId, entity, field, fields, constraint, details }),
    issues: issues.map((issue) => ({
      type: issue.type,
      field: issue.field,
      message: issue.message,
      entity: named(issue.entity),
    })),
    conflicts: conflicts.map((conflict) => ({
      entity: named(conflict.entity),
      deleted: conflict.deleted,
      fields: conflict.fields.map((changed) => ({ ...changed })),
    })),
  };
}
