// The shape of the entity tables in a request.
import { badRequest } from '../../../shared/errors.js';
import type { EntityType } from '../../../shared/model/entity-type.js';
import type { Model } from '../../../shared/model/model.js';
import { type ReadTable, readTable } from '../../../shared/tracking/merge/merge.js';
import type { Table } from '../../../shared/wire/tables.js';
import { isPlainObject } from '../../../shared/wire/values.js';
import { checkEntityCount } from '../../read/row-set.js';

const isListOf = (value: unknown, test: (item: unknown) => boolean, length?: number): value is unknown[] =>
  Array.isArray(value) && (length === undefined || value.length === length) && value.every(test);

function checkName(type: EntityType, name: string): void {
  const field = type.fieldsByName.get(name);
  if (field && !field.internal && !field.transient) return;
  const facts = { entity: type.name, field: name.slice(0, 200) };
  if (!field || field.internal) throw badRequest(`${type.name} has no field ${facts.field}.`, facts);
  throw badRequest(`${type.name}.${name} is transient, so a client cannot send it.`, facts);
}

function checkTable(model: Model, given: unknown): ReadTable {
  if (!isPlainObject(given) || typeof given.type !== 'string')
    throw badRequest('An entity table must be a map with a type.');
  const type = model.type(given.type.slice(0, 200));
  const malformed = (part: string): Error =>
    badRequest(`The ${part} of the ${type.name} table are malformed.`, { entity: type.name });
  const { fields, rows, changes, changeFields = fields, parents, links, moved } = given;
  const rowTest = (names: unknown): ((row: unknown) => boolean) => {
    if (!isListOf(names, (name) => typeof name === 'string') || new Set(names).size < names.length)
      throw malformed('fields');
    for (const name of names as string[]) checkName(type, name);
    return (row) => row === null || (Array.isArray(row) && row.length === names.length);
  };
  const [isRow, isChanges] = [rowTest(fields), rowTest(changeFields)];
  if (!isListOf(rows, isRow)) throw malformed('rows');
  const isChange = (change: unknown): boolean => change === false || isChanges(change);
  if (changes !== undefined && !isListOf(changes, isChange, rows.length)) throw malformed('changes');

  const checkByKey = (
    part: string,
    value: unknown,
    known: ReadonlyArray<{ name: string }>,
    test: (item: unknown) => boolean,
  ): void => {
    if (value === undefined) return;
    const valid = ([name, list]: [string, unknown]): boolean =>
      known.some((key) => key.name === name) && isListOf(list, test, rows.length);
    if (!isPlainObject(value) || !Object.entries(value).every(valid)) throw malformed(part);
  };
  const settable = type.foreignKeys.filter(
    ({ fields: own, reference }) => !reference?.internal && own.some((field) => !field.internal),
  );
  checkByKey('parents', parents, settable, (row) => row === null || Number.isInteger(row));
  checkByKey('links', links, type.incoming, (list) => list === null || Array.isArray(list));
  return readTable({ type: type.name, fields, rows, changes, changeFields, parents, links, moved } as Table, type);
}

export function checkTables(model: Model, given: unknown, mostEntities: number): ReadTable[] {
  if (!Array.isArray(given) || given.length > model.types.size)
    throw badRequest('tables must be a list with at most one table for each entity type.');
  const tables = given.map((table) => checkTable(model, table));
  const byType = new Map(tables.map(({ type, table }) => [type, table]));
  if (byType.size < tables.length) throw badRequest('The message has two tables of one entity type.');
  checkEntityCount(
    tables.reduce((count, { table }) => count + table.rows.length, 0),
    mostEntities,
  );
  for (const { type, table } of tables) {
    for (const { name, parent } of type.foreignKeys) {
      const isNewRow = (row: number | null): boolean => row === null || byType.get(parent)?.rows[row] === null;
      if (table.parents?.[name]?.every(isNewRow) === false)
        throw badRequest(`A parent over ${name} is not a new entity of this message.`);
    }
  }
  return tables;
}
