// Gets around writes that wait for each other, by writing one of the rows in two steps.
import { TierwireError } from '../../../shared/errors.js';
import type { Field } from '../../../shared/model/entity-type.js';
import { columnOf, type Table } from '../../mapping/tables.js';
import {
  addWait,
  type Cause,
  createWrite,
  type Dependencies,
  dropWait,
  type Wait,
  type Write,
} from './dependencies.js';

const fieldsOf = (cause: Cause): readonly Field[] =>
  cause.kind === 'unique' ? cause.unique.fields : cause.kind === 'sequel' ? [] : cause.reference.fields;

const nullableAmong = (table: Table, fields: readonly Field[]): Field[] =>
  fields.filter((field) => columnOf(table, field).nullable && !field.key && !columnOf(table, field).computed);

/** Returns the writes that it adds, or undefined when this wait cannot be got around in this way. */
type Remedy = (wait: Wait, next: Wait, dependencies: Dependencies) => Write[] | undefined;

const defer: Remedy = (wait, _, dependencies) => {
  const { cause, on } = wait;
  if (
    (cause.kind !== 'parent' && cause.kind !== 'child') ||
    (cause.reference.names.length && !cause.reference.deferrable)
  )
    return undefined;
  const { reference } = cause;
  if (cause.kind === 'parent' ? !dependencies.reserve(on.change, reference) : reference.onDelete !== 'none')
    return undefined;
  dependencies.defers ||= reference.deferrable;
  dropWait(wait);
  return [];
};

/** Writes the child without its parent, and fills the foreign key in afterwards. */
const linkLater: Remedy = (wait) => {
  const { cause, write, on } = wait;
  if (cause.kind !== 'parent' || !write.main) return undefined;
  const nulls = nullableAmong(write.change.table, cause.reference.fields).filter((field) =>
    write.fields.includes(field),
  );
  // The rest of a composite key must not need the parent either.
  const rest = cause.reference.fields.filter((field) => !nulls.includes(field) && write.fields.includes(field));
  if (!nulls.length || rest.some((field) => write.change.after[field.index] === undefined)) return undefined;
  const later = createWrite(write.change, 'update', nulls, [], false);
  write.nulls = [...write.nulls, ...nulls];
  dropWait(wait);
  addWait(later, write, { kind: 'sequel' });
  if (on !== write) addWait(later, on, cause);
  return [later];
};

const constraintOf = (cause: Cause): object | undefined =>
  cause.kind === 'unique' ? cause.unique : cause.kind === 'child' ? cause.reference : undefined;

/** All who wait for the row over this constraint wait for `earlier` instead, so no row is split twice for it. */
function precede({ on, cause }: Wait, earlier: Write): Write[] {
  for (const wait of [...on.waiters]) {
    if (constraintOf(wait.cause) !== constraintOf(cause)) continue;
    dropWait(wait);
    addWait(wait.write, earlier, wait.cause);
  }
  addWait(on, earlier, { kind: 'sequel' });
  return [earlier];
}

/** The written fields that share a constraint with `start`: half of a composite value could collide or dangle. */
function inseparable({ change: { table }, fields: written }: Write, start: readonly Field[]): Field[] {
  const found = new Set(start.filter((field) => written.includes(field)));
  for (const field of found) {
    for (const { fields } of [...table.uniques, ...table.references])
      for (const other of fields.includes(field) ? fields : []) if (written.includes(other)) found.add(other);
  }
  return [...found];
}

/** The row that stands in the way takes its final values for these columns early, and the rest later. */
const moveEarly: Remedy = (wait, next) => {
  const { cause, on } = wait;
  if (cause.kind === 'parent' || on.kind !== 'update' || !on.main) return undefined;
  const fields = inseparable(on, fieldsOf(cause));
  const concerns = (other: Wait): boolean =>
    (other.cause.kind === 'sequel' ? other.on.fields : fieldsOf(other.cause)).some((field) => fields.includes(field));
  if (!fields.length || concerns(next)) return undefined;
  const earlier = createWrite(
    on.change,
    'update',
    fields,
    on.nulls.filter((field) => fields.includes(field)),
    false,
  );
  for (const other of on.waits)
    if (other.cause.kind !== 'child' && concerns(other)) addWait(earlier, other.on, other.cause);
  return precede(wait, earlier);
};

/** The row that stands in the way lets go first, by taking a null. */
const clearEarly: Remedy = (wait) => {
  const { cause, on } = wait;
  if (cause.kind === 'parent' || cause.kind === 'sequel' || on.kind === 'insert') return undefined;
  const usable =
    cause.kind === 'unique'
      ? cause.unique.fields.filter((field) => cause.unique.nullsDistinct && !field.identifying)
      : cause.reference.fields;
  const nulls = nullableAmong(on.change.table, usable).filter(
    (field) => on.kind === 'delete' || on.change.before?.[field.index] !== null,
  );
  const chosen =
    cause.kind === 'unique'
      ? [nulls.find((field) => on.fields.includes(field)) ?? nulls[0]].filter((field) => !!field)
      : nulls;
  if (!chosen.length) return undefined;
  if (on.kind === 'update') on.fields = [...new Set([...on.fields, ...chosen])];
  return precede(wait, createWrite(on.change, 'update', chosen, chosen, false));
};

/** The database deletes the child along with its parent. */
const leaveToCascade: Remedy = (wait) => {
  const { cause, write, on } = wait;
  if (
    cause.kind !== 'child' ||
    cause.reference.onDelete !== 'cascade' ||
    on.kind !== 'delete' ||
    write.kind !== 'delete'
  )
    return undefined;
  dropWait(wait);
  return [];
};

/** `cycle` lists waits of which each is for the write of the next. */
export function breakCycle(cycle: readonly Wait[], dependencies: Dependencies): Write[] {
  for (const remedy of [moveEarly, linkLater, defer, clearEarly, leaveToCascade]) {
    for (const [at, wait] of cycle.entries()) {
      const added = remedy(wait, cycle[(at + 1) % cycle.length] as Wait, dependencies);
      if (added) return added;
    }
  }
  throw cycleError(cycle);
}

function cycleError(cycle: readonly Wait[]): TierwireError {
  const causes = cycle.map(({ cause }) => cause).filter((cause) => cause.kind !== 'sequel');
  const [first] = causes;
  const fields = first ? fieldsOf(first).filter((field) => !field.internal) : [];
  const label = (cause: Cause): string =>
    fieldsOf(cause)
      .filter((field) => !field.internal)
      .map(({ owner, name }) => `${owner.name}.${name}`)
      .join(' and ');
  const steps = [...new Set(causes.map(label))].join(' → ');
  const message = causes.every((cause) => cause.kind === 'unique')
    ? `These rows exchange their values of ${steps} in a cycle, which no order of statements can do. Make the unique constraint deferrable or the column nullable.`
    : `These changes wait for each other in a cycle (${steps}), and none of its constraints is nullable or deferrable.`;
  return new TierwireError('CONSTRAINT_VIOLATED', message, {
    entity: cycle[0]?.write.change.table.type.name,
    field: fields[0]?.name,
    fields: fields.map((field) => field.name),
    constraint: first?.kind === 'unique' ? first.unique.names[0] : first?.reference.names[0],
  });
}
