// Builds the edits of one save, which each door then makes in its own way. An edit has a `kind`, a `type`, the `key`
// of a stored row, `values` in wire form, and `parents`: by reference, the place of a new parent among the edits.
import { fieldsOf, keyFieldsOf, keyOf, model, referencesOf } from './model.js';

// Many of these are rounded or respelt by their column.
const byType = {
  int4: [1, 2, 3, 5, 8],
  bool: [true, false],
  numeric: ['1.5', '3.333', '2', '0.005', '10.10'],
  float4: [0.1, 2.5, 1.23456789],
  date: ['1975-05-11', '2024-02-29'],
  timestamp: ['2024-03-10T02:30:00', '2024-03-10T02:30:00.6'],
  timestamptz: ['2024-03-10T02:30:00Z', '2024-03-10T02:30:00.26Z', '2024-03-10T04:30:00.123456+02:00'],
  bytea: [Uint8Array.of(), Uint8Array.of(0, 92, 255)],
  jsonb: ['{"b":1,"a":[1.5]}', '"text"', '[]'],
  'int4[]': [[], [1, null, 3]],
  json: ['{"size":7}', '{"shirt":"M"}', '{"size":null,"shirt":"S"}'],
};

/** `fresh` gives numbers that no row has yet. */
export function draftSave(random, stored, fresh, { user }) {
  const { below, pick, shuffled } = random;
  const edits = [];
  const used = new Set();

  function value(type, field) {
    const spec = model[type].fields[field];
    if (field === 'tenantId') return 1;
    if (spec.nullable && field !== 'custom' && !below(6)) return null;
    if (spec.type === 'uuid') return `00000000-0000-4000-A000-${String(fresh()).padStart(12, '0')}`;
    if (spec.key || model[type].unique?.includes(field)) return spec.type === 'text' ? `k${fresh()}` : fresh();
    return pick(byType[spec.type] ?? [`n${below(100)}`, `n${below(100)}`, `"é', {${below(9)}}\\`]);
  }

  /** The fields that this user may set, foreign keys aside. */
  const plainFields = (type) =>
    fieldsOf(type).filter((field) => {
      const { readOnly, version, internal } = model[type].fields[field];
      const forBosses = field === 'approved' || (field === 'rating' && type === 'Customer');
      const foreign = referencesOf(type).some(({ foreignKey }) => foreignKey.includes(field));
      return !readOnly && !version && !internal && !foreign && !(forBosses && user === 'clerk');
    });
  const pointAt = ({ target, foreignKey }, parent) =>
    Object.fromEntries(foreignKey.map((field, at) => [field, parent ? keyOf(target, parent)[at] : null]));
  const add = (edit) => edits[edits.push({ values: {}, parents: {}, ...edit }) - 1];

  /** `parents` holds edits. */
  function adopt(child, parents) {
    for (const [name, parent] of Object.entries(parents)) {
      child.parents[name] = edits.indexOf(parent);
      for (const field of model[child.type].relations[name].foreignKey) delete child.values[field];
    }
    return child;
  }

  function insert(type, parents = {}) {
    const values = {};
    for (const field of plainFields(type)) {
      const { key, generated, nullable, type: column } = model[type].fields[field];
      if (key && generated ? column === 'uuid' && below(2) : !(generated || nullable) || below(2))
        values[field] = value(type, field);
    }
    for (const reference of referencesOf(type)) {
      if (model[type].fields[reference.foreignKey[0]].nullable && !below(3)) continue;
      Object.assign(values, pointAt(reference, pick(stored.own(reference.target))));
    }
    return adopt(add({ kind: 'insert', type, values }), parents);
  }

  function touch(kind, type, row, values = {}) {
    used.add(row);
    return add({ kind, type, key: keyOf(type, row), values });
  }

  return {
    ...random,
    edits,
    stored,
    fresh,
    value,
    pointAt,
    adopt,
    insert,
    add,
    update: (type, row, values) => touch('update', type, row, values),
    remove: (type, row) => touch('delete', type, row),
    /** Up to `count` rows that the save does not hold yet. */
    rows: (type, count, among = stored.own(type)) => shuffled(among.filter((row) => !used.has(row))).slice(0, count),
    someFields: (type) =>
      shuffled(plainFields(type).filter((field) => field !== 'tenantId' && !keyFieldsOf(type).includes(field))).slice(
        0,
        1 + below(3),
      ),
    valuesFor: (type, fields) => Object.fromEntries(fields.map((field) => [field, value(type, field)])),
  };
}
