// Random rows, rules, filters and changes.
import { randomOf } from '../../save/random.js';
import { byType, entriesOf, keyOf, parentsOf, rowAt, schema, TYPES } from './oracle.js';

export const users = {
  ann: { id: 1, roles: [], home: 1 },
  bob: { id: '2', roles: ['staff'], home: '2' },
  cyd: { id: 3, roles: ['staff'] },
  dee: { id: 4, roles: ['staff', 'boss'], home: 3 },
};

/** Each label and secret is a text of its own, so that its bytes in a reply say which row and field they came from. */
export const MARK = /mark\d{6}x/g;

interface Change {
  kind: string;
  type: string;
  key: Record<string, unknown>;
  values: Record<string, unknown>;
}

const VIA = [
  { Note: 'customer', Tagging: 'customer' },
  { Note: 'customer', Customer: 'tags' },
  { Customer: 'notes', Tagging: 'tag' },
];

export function generatorOf(seed: number) {
  const { below, pick, shuffled } = randomOf(seed);
  const chance = (percent: number) => below(100) < percent;
  const several = (most: number, make) => Array.from({ length: 1 + below(most) }, make);
  let serial = 0;
  const mark = () => `mark${String(++serial).padStart(6, '0')}x`;
  const values = {
    orgId: () => pick([1, 1, 2, 2, 3, 3, null]),
    ownerId: () => 1 + below(4),
    label: mark,
    rank: () => below(5),
    cost: () => pick([null, 10, 20, 30, 40]),
    secret: () => (chance(85) ? mark() : null),
  };

  const ruleTest = () =>
    pick<object>([
      { orgId: { in: '$member.org' } },
      { orgId: { in: '$member.org' } },
      { orgId: { in: '$member.org.admin' } },
      { orgId: { in: ['$member.org.admin', '$member.org.clerk'] } },
      { ownerId: '$user.id' },
      { orgId: '$user.home' },
      { rank: { gt: below(2) } },
      { cost: { ne: 20 } },
    ]);
  const queryTest = () =>
    pick<object>([
      { cost: { gt: pick([10, 20]) } },
      { cost: values.cost() },
      { cost: { ne: values.cost() } },
      { secret: { ne: null } },
      { rank: { gt: below(3) } },
    ]);

  function filter(type, test = queryTest, depth = 2) {
    const relations = Object.entries(schema[type].relations);
    const form = depth ? pick(['test', 'test', 'test', 'or', 'or', 'and', 'not', 'relation', 'relation']) : 'test';
    const inner = (of = type) => filter(of, test, depth - 1);
    if (form === 'and' || form === 'or') return { [form]: [inner(), inner()] };
    if (form === 'not') return { not: inner() };
    if (form === 'test' || !relations.length) return test();
    const [name, { type: target, many }] = pick(relations);
    return { [name]: many ? { [pick(['some', 'some', 'every', 'none'])]: inner(target) } : inner(target) };
  }

  function right(type, open: number) {
    if (chance(open)) return pick(['authenticated', 'authenticated', 'authenticated', 'staff']);
    const grant = () => ({ ...(chance(20) && { constraint: 'staff' }), where: filter(type, ruleTest) });
    return chance(35) ? grant() : [...(chance(40) ? ['boss'] : []), ...several(3, grant)];
  }

  function rules() {
    const via = pick(VIA);
    const maybe = (percent, name, make) => (chance(percent) ? { [name]: make() } : {});
    return byType((type) => {
      const exempt = () => maybe(40, 'unless', () => 'boss');
      const both = () => ({ read: right(type, 10), ...maybe(40, 'write', () => right(type, 50)) });
      const guarded = () => ({ write: right(type, 20) });
      return {
        read: right(type, 75),
        write: right(type, 50),
        ...Object.assign({}, ...['insert', 'update', 'delete'].map((kind) => maybe(25, kind, () => right(type, 20)))),
        rows: [
          ...(chance(40) ? [{ where: filter(type, ruleTest), ...exempt() }] : []),
          ...(via[type] && chance(50) ? [{ via: via[type], ...exempt() }] : []),
        ],
        fields: {
          ...maybe(55, 'cost', both),
          ...maybe(55, 'secret', both),
          ...maybe(25, 'rank', guarded),
          ...maybe(type === 'Note' ? 30 : 0, 'customer', guarded),
        },
        set: maybe(25, pick(['ownerId', 'ownerId', 'orgId']), () => pick(['$user.id', '$user.id', '$user.home', 2])),
      };
    });
  }

  const makersOf = (type, data) => ({
    ...values,
    ...(type === 'Membership' && { role: () => pick(['admin', 'admin', 'clerk', 'guest']) }),
    ...(type === 'Note' && { customerId: () => (chance(90) && pick<{ id: string }>(data.Customer)?.id) || null }),
  });

  function newKey(type, data) {
    const number = String(++serial).padStart(12, '0');
    if (type === 'Customer') return { id: `00000000-0000-4000-8000-${number}` };
    if (type !== 'Tagging') return { id: type === 'Tag' ? `t${number}` : serial };
    const pairs = data.Customer.flatMap((one) => data.Tag.map((tag) => ({ customerId: one.id, tagId: tag.id })));
    return pick(pairs.filter((key) => !rowAt(data, type, key)));
  }

  const valuesOf = (type, data, keeps = (_name) => true) =>
    Object.fromEntries(
      entriesOf(makersOf(type, data)).flatMap(([name, make]) => (keeps(name) ? [[name, make()]] : [])),
    );

  function rows() {
    const data = byType(() => []);
    for (const [type, count] of Object.entries({ Membership: 10, Customer: 6, Note: 9, Tag: 4, Tagging: 9 }))
      for (let made = 0; made < count; made++)
        data[type].push({
          ...newKey(type, data),
          ...valuesOf(type, data),
          ...(schema[type].versioned && { version: 1 }),
        });
    return data;
  }

  /** New values for some fields of a row. Each differs from what `known` has, which may lack the hidden fields. */
  function edit(type, data, known, names = shuffled(Object.keys(makersOf(type, data))).slice(0, 1 + below(2))) {
    const made = valuesOf(type, data, (name) => names.includes(name));
    const changed = Object.entries(made).filter(([name, value]) => value !== known[name]);
    return changed.length ? Object.fromEntries(changed) : { label: mark() };
  }

  /** Up to `most` changes for one save. They update and delete rows of `known`. */
  function changes(data, known, most: number) {
    const count = 1 + below(most);
    const made: Change[] = [];
    while (made.length < count) {
      const type = pick(TYPES);
      const kind = pick(['insert', 'update', 'update', 'delete']);
      const row = kind === 'insert' ? newKey(type, data) : pick(known[type]);
      if (!row || made.some((other) => rowAt({ [type]: other.type === type ? [other.key] : [] }, type, row))) continue;
      // A cascade in the middle of other changes would leave the outcome to their order.
      if (kind === 'delete' && count > 1 && (type === 'Customer' || type === 'Tag')) continue;
      const keeps = (name) => ['label', 'role', 'customerId'].includes(name) || chance(50);
      const given = kind === 'insert' ? valuesOf(type, data, keeps) : kind === 'update' ? edit(type, data, row) : {};
      const parent = made.find((other) => other.kind === 'insert' && other.type === parentsOf(type)[0]?.type);
      if (parent && 'customerId' in given) given.customerId = parent.key.id;
      made.push({ kind, type, key: keyOf(type, row), values: given });
    }
    return made;
  }

  return { below, pick, shuffled, chance, mark, filter, rules, rows, edit, changes };
}
