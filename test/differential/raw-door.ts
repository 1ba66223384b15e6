// Saves as `$data.save` messages, written without the SDK.
import { UNSET } from '../support/raw.js';
import { withoutRequestId } from './describe.js';
import { fieldsOf, keyFieldsOf, keyOf, model, referencesOf } from './model.js';

const isUnset = (value) => value === undefined || value?.type === UNSET.type;
const byName = (fields, row) =>
  Object.fromEntries(fields.map((field, at) => [field, row[at]]).filter(([, value]) => !isUnset(value)));
const namesIn = (rows) => [...new Set(rows.flatMap((row) => Object.keys(row || {})))];
const inOrder = (fields, values) =>
  values && fields.map((field) => (values[field] === undefined ? UNSET : values[field]));

/** The wire values of the edits' rows, by key. */
async function readOriginals(side, type, edits) {
  const keys = edits.flatMap(({ key }) => (key ? [key] : []));
  if (!keys.length) return new Map();
  const deferred = fieldsOf(type).filter((field) => model[type].fields[field].deferred);
  const { tables, error } = await side.raw.admin('$data', 'query', [{ entity: type, keys, deferred }]);
  if (error) throw new Error(error.message);
  const rows = tables?.[0]?.rows.map((row) => byName(tables[0].fields, row)) ?? [];
  return new Map(rows.map((row) => [String(keyOf(type, row)), row]));
}

/** The key and what the concurrency mode checks, as the SDK sends them unless the edit says otherwise. */
function originalsOf({ type, kind, key, values, parents, sends }, stored, user) {
  const { fields, concurrency = fields.version ? 'version' : 'changed' } = model[type];
  const moved = Object.keys(parents).flatMap((name) => model[type].relations[name].foreignKey);
  const changes = (field) => field in values || moved.includes(field);
  const wasRead = (field) => (changes(field) || !fields[field].deferred) && (field !== 'rating' || user !== 'clerk');
  const checked = (field) => {
    if (sends === 'wholeRow') return true;
    if (sends === 'keyAlone' || concurrency === 'none') return false;
    if (sends === 'noVersion') return changes(field);
    if (concurrency === 'version') return field === 'version' || (field === 'custom' && changes(field));
    return concurrency === 'all' || kind === 'delete' || changes(field);
  };
  return {
    ...Object.fromEntries(Object.entries(stored).filter(([field]) => wasRead(field) && checked(field))),
    ...(sends === 'forgedOriginal' && { name: 'forged' }),
    ...byName(keyFieldsOf(type), key),
  };
}

function changeOf({ type, kind, key, values, sends }, stored) {
  if (sends === 'unchangedRow') return null;
  if (kind === 'delete') return false;
  if (sends === 'noValues') return {};
  if (sends === 'sameKey') return { ...values, ...byName(keyFieldsOf(type), key) };
  if (sends === 'oneStoredValue') return { ...values, name: stored.name };
  return sends === 'storedValues'
    ? Object.fromEntries(Object.keys(values).map((field) => [field, stored[field]]))
    : values;
}

/** One request for both sides, from what the release's gateway reads. */
export async function rawRequest(release, { edits: given, user, sharedFields }) {
  const edits = [...given, ...given.filter(({ sends }) => sends === 'twice')];
  const ofType = (type) => edits.filter((edit) => edit.type === type);
  const tableOf = async (type) => {
    const own = ofType(type);
    const found = await readOriginals(release, type, own);
    const stored = own.map(({ key }) => found.get(String(key)) ?? {});
    const rows = own.map((edit, at) => (edit.key ? originalsOf(edit, stored[at], user) : null));
    const changes = own.map((edit, at) => changeOf(edit, stored[at]));
    const fields = namesIn(sharedFields ? [...rows, ...changes] : rows);
    const changeFields = sharedFields ? fields : namesIn(changes);
    const parents = referencesOf(type)
      .filter(({ name }) => own.some((edit) => name in edit.parents))
      .map(({ name, foreignKey, target }) => [
        `${type}.${foreignKey.join()}>${target}`,
        own.map((edit) => (name in edit.parents ? ofType(target).indexOf(edits[edit.parents[name]]) : null)),
      ]);
    return {
      type,
      fields,
      rows: rows.map((row) => inOrder(fields, row)),
      ...(!sharedFields && { changeFields }),
      changes: changes.map((change) => inOrder(changeFields, change)),
      ...(parents.length && { parents: Object.fromEntries(parents) }),
    };
  };
  return Promise.all([...new Set(edits.map(({ type }) => type))].map(tableOf));
}

/** Evens out the two spellings of `saved`, and the order of rows and fields. Whatever else the table holds stays. */
function describeTable({ type, fields, rows, origins, saved = [], ...rest }) {
  const places = rows.map((_, at) => at);
  const from = saved === true ? places : (origins ?? []);
  const stored = rows.flatMap((row, at) => (row ? [[from[at] ?? `unasked ${at}`, byName(fields, row)]] : []));
  return [
    type,
    { saved: saved === true ? places : saved.toSorted((a, b) => a - b), rows: Object.fromEntries(stored), ...rest },
  ];
}

export async function* throughRaw(side, { user, rivals, request }) {
  for (const { sql } of rivals) await side.query(sql);
  const { error, value, tables = [] } = await side.raw[user]('$data', 'save', [], request);
  yield {
    ...(error ? { error: withoutRequestId(error) } : { value }),
    tables: Object.fromEntries(tables.map(describeTable)),
  };
}
