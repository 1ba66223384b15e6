// What can be wrong or odd about one edit of a draft. One that does not fit the edit changes nothing, and returns false.
import { columnOf, fieldsOf, keyFieldsOf, keyOf, model, referencesOf } from './model.js';

const invalid = {
  varchar: ['x', 'far too long a name', 7, 'a\0b'],
  int4: [95, 77, 1.5, 'one', 2 ** 31],
  numeric: ['12345678', 'abc'],
  timestamp: ['noon', '2024-02-30T00:00:00'],
  date: ['2023-02-29'],
  json: ['{"size":"large"}', '{"shirt":"XL"}', '{"unknown":1}'],
};

/** Sets one of the fields that pass `test`. */
const setting = (test, valueOf) => (draft, edit) => {
  const { fields } = model[edit.type];
  const field = draft.pick(fieldsOf(edit.type).filter((name) => test(fields[name], name, edit)));
  if (!field || (edit.kind !== 'insert' && edit.kind !== 'update')) return false;
  edit.values[field] = valueOf(draft, fields[field], field, edit);
};
const isPlain = ({ key, readOnly, version }) => !key && !readOnly && !version;
const named = (names) =>
  setting(
    (_, field) => field === 'name',
    (draft) => draft.pick(names),
  );

const pointing = (parentOf) => (draft, edit) => {
  const reference = draft.pick(referencesOf(edit.type).filter(({ name }) => !(name in edit.parents)));
  const parent = reference && parentOf(draft, reference.target);
  if (!parent || edit.kind === 'delete') return false;
  Object.assign(edit.values, draft.pointAt(reference, parent));
};

export const faults = {
  invalidValue: setting(
    (spec) => isPlain(spec) && invalid[spec.type],
    (draft, { type }) => draft.pick(invalid[type]),
  ),
  brokenCheck: setting(
    (_, field) => field === 'quantity',
    (draft) => draft.pick([95, 77]),
  ),
  nullValue: setting(
    (spec) => isPlain(spec) && !spec.nullable,
    () => null,
  ),
  missingValue: setting(
    (spec, _, { kind }) => kind === 'insert' && !spec.nullable && !spec.generated,
    () => undefined,
  ),
  takenValue: setting(
    ({ key }, field, { type, kind }) => model[type].unique?.includes(field) || (key && kind === 'insert'),
    (draft, _, field, { type }) => draft.pick(draft.stored.all(type))?.[field],
  ),
  guardedField: setting(
    (_, field) => field === 'approved' || field === 'rating',
    (draft, _, field, { type }) => draft.value(type, field),
  ),
  otherTenant: setting(
    (_, field) => field === 'tenantId',
    () => 2,
  ),
  // Rules, hooks and triggers look for these names.
  brokenRule: named(['broken']),
  refusingHook: named(['refused', 'invalid', 'early', 'late']),
  refusingTrigger: (draft, edit) =>
    ['Stamp', 'Tally', 'Meter', 'Node'].includes(edit.type) && named(['leave', 'raise'])(draft, edit),
  othersParent: pointing((draft, type) => draft.pick(draft.stored.others(type))),
  missingParent: pointing((_, type) => ({ id: type === 'Tag' ? 'gone' : 999, zone: 'z', slot: 999 })),
  othersRow(draft, edit) {
    const row = edit.key && draft.pick(draft.stored.others(edit.type));
    if (!row) return false;
    edit.key = keyOf(edit.type, row);
  },
};

const sending = (oddity) => (_draft, edit) => {
  // The release answers INTERNAL when an update repeats a key that is `generated always`, which need not be kept.
  if (!edit.key || (oddity === 'sameKey' && edit.type === 'Order')) return false;
  edit.sends = oddity;
};

/** What the SDK would not send. */
export const rawFaults = {
  readOnlyField: setting(
    ({ readOnly, version, internal }) => readOnly || version || internal,
    (_, { type }) => (type === 'int4' ? 1 : '1'),
  ),
  changedKey: setting(
    ({ key }) => key,
    (draft, _, field, { type }) => draft.value(type, field),
  ),
  ...Object.fromEntries(
    [
      'unchangedRow',
      'noValues',
      'storedValues',
      'oneStoredValue',
      'sameKey',
      'keyAlone',
      'noVersion',
      'wholeRow',
      'forgedOriginal',
      'twice',
    ].map((oddity) => [oddity, sending(oddity)]),
  ),
};

const literal = (value) => `'${String(value).replaceAll("'", "''")}'`;

/** What someone else does to an edit's row, or to its parent, between the read and the save. */
export function rivalOf(draft, edit) {
  const reference = draft.pick(referencesOf(edit.type).filter(({ foreignKey }) => edit.values[foreignKey[0]]));
  const [type, key] =
    reference && (!edit.key || !draft.below(3))
      ? [reference.target, reference.foreignKey.map((field) => edit.values[field])]
      : [edit.type, edit.key];
  if (!key) return undefined;
  const { table, fields } = model[type];
  const where = keyFieldsOf(type)
    .map((field, at) => `${columnOf(field)}::text = ${literal(key[at])}`)
    .join(' and ');
  const update = (set) => `update ${table} set ${set} where ${where}`;
  const choices = {
    staleRow: update(`name = 'rival'${fields.version ? ', version = version + 1' : ''}`),
    quietChange: update(fields.amount ? 'amount = 7' : `name = 'quiet'`),
    deletedRow: `delete from ${table} where ${where}`,
    ...(fields.tenantId && { movedRow: update('tenant_id = 2') }),
    ...(type === 'Line' && { movedRow: update('order_id = 6') }),
    ...(type === 'Person' && { customChange: `update person_values set value = '5' where definition_id = 1` }),
  };
  const name = draft.pick(Object.keys(choices));
  // A rival whom a constraint stops just leaves the row alone.
  const dodgesVersion = !!fields.version && name !== 'staleRow' && name !== 'deletedRow';
  return {
    name,
    dodgesVersion,
    sql: `do $$ begin ${choices[name]}; exception when integrity_constraint_violation then end $$`,
  };
}
