// What the database holds before a save, for the generator to choose from.
import { keyOf, model, referencesOf } from './model.js';

const fieldOf = (column) => column.replace(/_(.)/g, (_, letter) => letter.toUpperCase());
const parse = (line) =>
  Object.fromEntries(Object.entries(JSON.parse(line)).map(([column, value]) => [fieldOf(column), value]));

/** Sorted, since the order in which PostgreSQL keeps rows means nothing. */
export const linesOf = (text) => text?.split('\n').sort() ?? [];

export function storedRows(contents) {
  const parsed = {};
  const all = (type) => (parsed[type] ??= linesOf(contents[model[type].table]).map(parse));
  const pointsAt = (row, foreignKey, type, parent) =>
    keyOf(type, parent).every((value, at) => value === row[foreignKey[at]]);
  function isOwn(type, row) {
    const through = referencesOf(type).find(({ name }) => name === model[type].tenantOf);
    if (!through) return row.tenantId !== 2;
    return (
      all(through.target).find((parent) => pointsAt(row, through.foreignKey, through.target, parent))?.tenantId === 1
    );
  }
  const owned = {};
  return {
    all,
    own: (type) => (owned[type] ??= all(type).filter((row) => isOwn(type, row))),
    others: (type) => all(type).filter((row) => !isOwn(type, row)),
    children: (type, parent, { target, foreignKey }) =>
      all(target).filter((row) => pointsAt(row, foreignKey, type, parent)),
  };
}
