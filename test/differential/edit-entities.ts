// Makes a step's edits in a client's context or in `call.db`.
import { fieldsOf, keyFieldsOf, keyOf, model, relationsOf } from './model.js';

function assign(entity, type, field, wire) {
  const column = model[type].fields[field].type;
  if (field === 'custom') Object.assign(entity.custom, JSON.parse(wire));
  else if (wire && column === 'jsonb') entity[field] = JSON.parse(wire);
  else entity[field] = wire && column === 'timestamptz' ? new Date(wire) : wire;
}

async function load(ctx, classes, edits, { includes, deferred }) {
  const wanted = edits.flatMap((edit) => (edit.member ? [edit, edit.member] : edit)).filter(({ key }) => key);
  const found = new Map();
  for (const type of new Set(wanted.map((edit) => edit.type))) {
    const own = wanted.filter((edit) => edit.type === type);
    const keyFields = keyFieldsOf(type);
    let query = ctx
      .query(classes[type])
      .where(Object.fromEntries(keyFields.map((field, at) => [field, { in: own.map(({ key }) => key[at]) }])));
    for (const { name } of relationsOf(type))
      if (includes || own.some(({ relation }) => relation === name)) query = query.include(name);
    const entities = await query.toArray();
    if (deferred && fieldsOf(type).includes('scan')) await ctx.load(entities, 'scan');
    for (const entity of entities) found.set(`${type} ${keyOf(type, entity)}`, entity);
  }
  return ({ type, key }) => found.get(`${type} ${key}`);
}

function apply(ctx, edit, entity, entities, find) {
  const { kind, type, values, parents, relation, member } = edit;
  if (kind === 'delete') return ctx.remove(entity);
  if (kind === 'pop') return entity[relation].pop();
  if (kind === 'push') return find(member) && entity[relation].push(find(member));
  for (const [field, wire] of Object.entries(values)) assign(entity, type, field, wire);
  for (const [name, at] of Object.entries(parents)) entity[name] = entities[at];
}

/** Returns the edited entities. Rows that the caller cannot read are passed over, and refused edits are logged. */
export async function editEntities(ctx, classes, edits, loading, log) {
  const find = await load(ctx, classes, edits, loading);
  const entities = edits.map((edit) => (edit.key ? find(edit) : ctx.create(classes[edit.type])));
  for (const [at, edit] of edits.entries()) {
    try {
      if (entities[at]) apply(ctx, edit, entities[at], entities, find);
    } catch (error) {
      if (error.name !== 'TierwireError') throw error;
      log.push({ refusedEdit: at, message: error.message });
    }
  }
  return [...new Set(entities.filter(Boolean))];
}
