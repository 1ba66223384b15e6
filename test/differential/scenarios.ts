// The kinds of save. Each adds edits to a draft that are meant to succeed, though the rows may not allow it.
import { keyOf, model, referencesOf, relationsOf, types } from './model.js';

export const editable = types.filter((type) => type !== 'Definition' && type !== 'Audit');
const collections = editable.flatMap((type) =>
  relationsOf(type)
    .filter(({ kind }) => kind === 'hasMany' || kind === 'hasOne')
    .map((relation) => ({ type, relation, back: referencesOf(relation.target).find(({ target }) => target === type) })),
);
const movable = collections.filter(({ relation }) => relation.target !== 'Card');

/** These have a version, a row rule and field rules, so the most can go wrong with them. */
export const guarded = ['Customer', 'Order', 'Meter'];
const weighted = [...editable, ...guarded, ...guarded, ...guarded];

/** A type with enough rows, if there is one. */
const typeWith = (draft, size) =>
  draft.shuffled(weighted).find((type) => draft.stored.own(type).length >= size) ?? 'Meter';

function isFree({ stored }, type, row) {
  if (type === 'Customer') return !stored.all('Order').some(({ customerId }) => customerId === row.id);
  if (type === 'Team') return !stored.all('Player').some(({ teamId }) => teamId === row.id);
  return type !== 'Player' || !stored.all('Team').some(({ captainId }) => captainId === row.id);
}

/** One table and one kind of write: what can be written without a read. */
export const simple = {
  insert(draft, size) {
    const type = draft.pick(
      size > 1 ? editable.filter((name) => name !== 'Card' && name !== 'OrderTag') : [...editable, 'Audit'],
    );
    for (let count = 0; count < size; count++) draft.insert(type);
  },
  update(draft, size) {
    const type = typeWith(draft, size);
    const shared = draft.below(4) ? draft.someFields(type) : undefined;
    for (const row of draft.rows(type, size))
      draft.update(type, row, draft.valuesFor(type, shared ?? draft.someFields(type)));
  },
  delete(draft, size) {
    const type = typeWith(draft, size);
    const among = draft.stored.own(type).filter((row) => isFree(draft, type, row));
    for (const row of draft.rows(type, size, draft.below(8) ? among : undefined)) draft.remove(type, row);
  },
  move(draft, size) {
    const { type, relation, back } =
      draft.shuffled(movable).find((one) => draft.stored.own(one.relation.target).length >= size) ?? movable[0];
    for (const row of draft.rows(relation.target, size))
      draft.update(relation.target, row, draft.pointAt(back, draft.pick(draft.stored.own(type))));
  },
};

function passUniqueValues(draft, ring) {
  const type = draft.pick(editable.filter((name) => model[name].unique));
  const field = draft.pick(model[type].unique);
  const rows = draft.rows(type, 2 + draft.below(3));
  const last = ring ? rows[0]?.[field] : draft.value(type, field);
  rows.forEach((row, at) => draft.update(type, row, { [field]: at + 1 < rows.length ? rows[at + 1][field] : last }));
}

export const related = {
  newGraph(draft, size) {
    const customer = draft.below(2) ? draft.insert('Customer') : undefined;
    if (customer) draft.insert(draft.pick(['Profile', 'Card']), { customer });
    const orders = Array.from({ length: 1 + draft.below(2) }, () => draft.insert('Order', customer && { customer }));
    for (let count = 0; count < size; count++)
      draft.insert(draft.pick(['Line', 'Line', 'Remark', 'Parcel']), { order: draft.pick(orders) });
    if (draft.below(2))
      draft.insert('OrderTag', { order: orders[0], ...(draft.below(2) && { tag: draft.insert('Tag') }) });
  },
  editGraph(draft) {
    for (const order of draft.rows('Order', 1)) {
      draft.update('Order', order, draft.valuesFor('Order', draft.someFields('Order')));
      const [first, second] = draft.rows('Line', 2, draft.stored.children('Order', order, model.Order.relations.lines));
      if (first) draft.update('Line', first, draft.valuesFor('Line', draft.someFields('Line')));
      if (second) draft.remove('Line', second);
      draft.insert('Line').values.orderId = order.id;
    }
  },
  newTree(draft, size) {
    const nodes = Array.from({ length: size + 1 }, () => draft.insert('Node'));
    const order = draft.shuffled(nodes);
    order.forEach((node, at) => at && draft.adopt(node, { parent: order[draft.below(at)] }));
    if (!draft.below(3)) draft.adopt(order[0], { parent: draft.pick(nodes) });
  },
  newCycle(draft) {
    const team = draft.insert('Team');
    draft.adopt(team, { captain: draft.insert('Player', { team }) });
  },
  deleteFamily(draft) {
    const { type, relation } = draft.pick(collections);
    for (const parent of draft.rows(type, 1)) {
      draft.remove(type, parent);
      const children = draft.stored.children(type, parent, relation);
      for (const child of draft.rows(relation.target, draft.pick([1, 200, 200]), children))
        draft.remove(relation.target, child);
    }
  },
  rescueChildren(draft) {
    const { type, relation, back } = draft.pick(movable);
    const [parent, other] = draft.rows(type, 2);
    if (!other) return;
    draft.remove(type, parent);
    const heir = draft.below(2) ? draft.insert(type) : undefined;
    for (const child of draft.rows(relation.target, 200, draft.stored.children(type, parent, relation))) {
      const edit = draft.update(relation.target, child, draft.pointAt(back, other));
      if (heir) draft.adopt(edit, { [back.name]: heir });
    }
  },
  parentByGivenKey(draft, size) {
    const type = draft.pick(['Shelf', 'Customer', 'Node', 'Team']);
    const { relation, back } = collections.find((one) => one.type === type);
    const children = Array.from({ length: size }, () => draft.insert(relation.target));
    const { values } = draft.insert(type);
    if (type !== 'Shelf') values.id = draft.fresh();
    for (const child of children) Object.assign(child.values, draft.pointAt(back, values));
  },
  twoHasOneChildren(draft) {
    const type = draft.pick(['Profile', 'Profile', 'Card']);
    const customer = draft.below(3) ? draft.insert('Customer') : undefined;
    const customerId = draft.pick(draft.stored.own('Customer'))?.id;
    for (const child of [draft.insert(type), draft.insert(type)]) {
      if (customer) draft.adopt(child, { customer });
      else child.values.customerId = customerId;
    }
  },
  clearForeignKey(draft) {
    const type = draft.pick(['Remark', 'Remark', 'Parcel', 'Line', 'Profile', 'Node']);
    for (const row of draft.rows(type, 1 + draft.below(2)))
      draft.update(type, row, draft.pointAt(referencesOf(type)[0]));
  },
  uniqueChain: (draft) => passUniqueValues(draft, false),
  uniqueRing: (draft) => passUniqueValues(draft, true),
  reuseUniqueValue(draft) {
    const [type, field] = draft.pick([
      ['Line', 'code'],
      ['Shelf', 'code'],
      ['Tag', 'rank'],
      ['Parcel', 'id'],
    ]);
    for (const row of draft.rows(type, 1)) {
      draft.insert(type).values[field] = row[field];
      draft.remove(type, row);
    }
  },
  mixture(draft) {
    for (let count = 2 + draft.below(3); count > 0; count--)
      draft.pick(Object.values(simple))(draft, 1 + draft.below(2));
  },
};

/** Edits of loaded collections, which only code that holds entities can make. */
export const throughCollections = {
  link(draft) {
    for (const order of draft.rows('Order', 1))
      for (const tag of draft.rows('Tag', 2))
        draft.add({
          kind: 'push',
          type: 'Order',
          key: [order.id],
          relation: 'tags',
          member: { type: 'Tag', key: [tag.id] },
        });
  },
  takeOut(draft) {
    const [type, relation] = draft.pick([
      ['Order', 'tags'],
      ['Order', 'lines'],
      ['Order', 'remarks'],
      ['Order', 'parcels'],
      ['Node', 'children'],
      ['Team', 'players'],
    ]);
    for (const row of draft.rows(type, 2)) draft.add({ kind: 'pop', type, key: keyOf(type, row), relation });
  },
};
