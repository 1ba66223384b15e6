// Random reads through each door.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { live } from '../../../client/index.js';
import { entriesOf, matches, Oracle, related, rowAt, schema, TYPES } from './oracle.js';
import { classes, inKeyOrder } from './stage.js';
import { odataPath, orderOf, plain, type Step } from './step.js';

function randomQuestion({ world: { random }, facts }: Step) {
  const type = random.pick([...TYPES, 'Customer', 'Note']);
  const filter = random.chance(60) ? random.filter(type) : {};
  const field = random.pick(['cost', 'cost', 'rank', schema[type].relations.customer ? 'customer.cost' : 'cost']);
  const relation = random.pick([...Object.keys(schema[type].relations), undefined]);
  const direction = random.pick(['asc', 'desc']);
  return Object.assign(facts, { type, filter, field, direction, relation });
}

/** `nullAs` is where null sorts among the numbers. */
function expected(oracle: Oracle, { type, filter, field, direction, relation }, nullAs = 1000) {
  const view = oracle.view();
  const viaParent = field.includes('.');
  const valueOf = (row) => (viaParent ? related(view, type, row, 'customer')[0]?.cost : row[field]) ?? null;
  const sign = direction === 'asc' ? 1 : -1;
  const rows = inKeyOrder(type, view[type])
    .filter((row) => matches(view, type, row, filter))
    .sort((a, b) => sign * ((valueOf(a) ?? nullAs) - (valueOf(b) ?? nullAs)));
  const filters = oracle.may('read', type) && oracle.mayAsk(type, filter);
  const sorts = filters && oracle.mayAsk(type, viaParent ? { customer: { cost: 0 } } : { [field]: 0 });
  const target = schema[type].relations[relation]?.type;
  return {
    rows,
    values: rows.map(valueOf),
    withRelated: rows.map((row) => [row, relation ? inKeyOrder(target, related(view, type, row, relation)) : []]),
    allowed: { filters, sorts, includes: sorts && (!relation || oracle.mayFollow(type, relation)) },
  };
}

const withRelated = ({ type, relation }, items) =>
  items.map((item) => [
    plain(item),
    relation ? inKeyOrder(schema[type].relations[relation].type, [...[item[relation] ?? []].flat()].map(plain)) : [],
  ]);

const filtered = ({ client }, { type, filter }) => client.context().query(classes[type]).where(filter);
const sorted = (caller, question) =>
  orderOf(question.type, [question.field, question.direction]).reduce(
    (query, [name, direction]) => query.orderBy(name, direction),
    filtered(caller, question),
  );
const including = (caller, question) =>
  question.relation ? sorted(caller, question).include(question.relation) : sorted(caller, question);
const valueAt = (path) => (row) => path.split('.').reduce((owner, name) => owner[name], row);

function odataFilter(type, filter, prefix = '') {
  const tests = entriesOf(filter).map(([name, test]) => {
    if (name === 'and' || name === 'or') return test.map((one) => odataFilter(type, one, prefix)).join(` ${name} `);
    if (name === 'not') return `not ${odataFilter(type, test, prefix)}`;
    const relation = schema[type].relations[name];
    const path = prefix + name;
    if (relation && !relation.many) return `${path} ne null and ${odataFilter(relation.type, test, `${path}/`)}`;
    const [operator, operand] = test && typeof test === 'object' ? Object.entries(test)[0] : ['eq', test];
    if (!relation) return `${path} ${operator} ${operand}`;
    const variable = `v${path.length}${name}`;
    const lambda = `(${variable}:${odataFilter(relation.type, operand, `${variable}/`)})`;
    return operator === 'every' ? `${path}/all${lambda}` : `${operator === 'none' ? 'not ' : ''}${path}/any${lambda}`;
  });
  return `(${tests.join(' and ') || 'true'})`;
}

const asking = (ask) => (step: Step) => {
  const question = randomQuestion(step);
  return ask(step, question, expected(step.oracle, question));
};

export const reads = {
  include: asking((step, question, wanted) => {
    const { random } = step.world;
    // A small `take` reads its includes in one statement.
    const query = random.pick([(q) => q, (q) => q.take(50), (q) => q.noTracking()])(including(step.caller, question));
    return step.answers(
      wanted.allowed.includes,
      async () => withRelated(question, await query.toArray()),
      wanted.withRelated,
    );
  }),

  pages: asking((step, question, { allowed, rows }) => {
    async function read(after?) {
      const { items, next } = await sorted(step.caller, question).page(3, after);
      return [...items.map(plain), ...(next ? await read(next) : [])];
    }
    return step.answers(allowed.sorts, read, rows);
  }),

  total: asking((step, question, { allowed, rows }) => {
    const query = sorted(step.caller, question).skip(1).take(2);
    const read = () => query.withTotal().then(({ items, total }) => [items.map(plain), total]);
    return step.answers(allowed.sorts, read, [rows.slice(1, 3), rows.length]);
  }),

  stream: asking((step, question, wanted) => {
    async function read() {
      const items: unknown[] = [];
      for await (const item of including(step.caller, question).stream()) items.push(item);
      return withRelated(question, items);
    }
    return step.answers(wanted.allowed.includes, read, wanted.withRelated);
  }),

  sum: asking((step, question, { allowed, values }) => {
    const total = values.reduce((sum, value) => sum + value, 0);
    return step.answers(allowed.sorts, () => filtered(step.caller, question).sum(valueAt(question.field)), total);
  }),

  groups: asking((step, question, { allowed, values }) => {
    const query = filtered(step.caller, question)
      .groupBy((row) => ({ value: valueAt(question.field)(row) }))
      .select((group) => ({ value: group.key.value, size: group.count() }))
      .orderBy('value', question.direction);
    const sizeOf = (value) => values.filter((other) => other === value).length;
    const groups = Array.from(new Set(values), (value) => ({ value, size: sizeOf(value) }));
    return step.answers(allowed.sorts, () => query.toArray(), groups);
  }),

  graph: asking(async (step, question, { allowed, rows }) => {
    const view = step.oracle.view();
    const seen = new Set();
    function check(type, entity) {
      if (seen.has(entity)) return;
      seen.add(entity);
      assert.deepEqual(plain(entity), rowAt(view, type, entity));
      for (const [name, { type: target, many }] of Object.entries(schema[type].relations))
        if (!many && entity[name]) check(target, entity[name]);
    }
    async function read() {
      const items = await sorted(step.caller, question).strategy('greedy').toArray();
      for (const item of items) {
        check(question.type, item);
        if (question.type !== 'Customer' || !step.oracle.may('read', 'Note')) continue;
        const notes = related(view, 'Customer', item, 'notes');
        assert.deepEqual(inKeyOrder('Note', [...item.notes].map(plain)), inKeyOrder('Note', notes));
      }
      return items.map(plain);
    }
    await step.answers(allowed.sorts, read, rows);
  }),

  method: asking((step, { type, filter }, { allowed, rows }) => {
    const { client, http } = step.caller;
    const call = step.world.random.pick([
      () => client.context().service('office').list(type, filter),
      async () => (await http('POST', '/rpc/office/list', [type, filter])).result,
    ]);
    return step.answers(
      allowed.filters,
      async () => inKeyOrder(type, (await call()).map(plain)),
      inKeyOrder(type, rows),
    );
  }),

  unrestricted: asking((step, { type }) => {
    const rows = inKeyOrder(type, step.world.data[type]).map((row) => step.oracle.cut(type, row));
    step.learn(rows);
    const office = step.caller.client.context().service('office');
    return step.answers(true, async () => inKeyOrder(type, (await office.everything(type)).map(plain)), rows);
  }),

  odata: asking((step, question) => {
    const { type, filter, field, direction, relation } = question;
    const wanted = expected(step.oracle, question, -1);
    const order = orderOf(type, [field.replace('.', '/'), direction]).map((term) => term.join(' '));
    async function read(link) {
      const page = await step.caller.http('GET', link);
      const next = page['@odata.nextLink'];
      return [...withRelated(question, page.value), ...(next ? await read(next) : [])];
    }
    const options = `$filter=${odataFilter(type, filter)}&$orderby=${order.join()}${relation ? `&$expand=${relation}` : ''}`;
    return step.answers(wanted.allowed.includes, () => read(`/odata/${type}s?${options}`), wanted.withRelated);
  }),

  property: asking(async (step, { type }) => {
    const { oracle } = step;
    const row = step.world.random.pick(step.world.data[type]);
    if (!row) return;
    const codes = [
      ...(oracle.may('read', type) && oracle.mayRead(type, 'secret') ? [] : ['FORBIDDEN']),
      ...(oracle.sees(type, row) ? [] : ['NOT_FOUND']),
    ];
    for (const { value } of await step.expect(codes, () => step.caller.http('GET', `${odataPath(type, row)}/secret`)))
      assert.equal(value ?? null, oracle.cut(type, row).secret ?? null);
  }),

  /** All users watch the same query, so that those who may share its result do. */
  live: asking(async (step, question) => {
    const { world } = step;
    const watchers = world.stage.callers.map((caller) => {
      const watcher = { caller, shown: undefined as unknown, stop() {} };
      watcher.stop = live(including(caller, question), (items) => (watcher.shown = withRelated(question, items)), {
        onError: ({ code }) => (watcher.shown = code),
      });
      return watcher;
    });
    async function settle() {
      const wanted = watchers.map(({ caller }) => {
        const answer = expected(new Oracle(world.rules, caller.user, world.data), question);
        return answer.allowed.includes ? answer.withRelated : 'FORBIDDEN';
      });
      const shown = () => watchers.map((watcher) => watcher.shown);
      const deadline = Date.now() + 20_000;
      while (!isDeepStrictEqual(shown(), wanted) && Date.now() < deadline) await sleep(5);
      assert.deepEqual(shown(), wanted);
    }
    try {
      await settle();
      for (const type of ['Membership', world.random.pick(TYPES), question.type]) {
        step.facts.forced = await world.disturb(step, type);
        await settle();
      }
      world.met.add('live ok');
    } finally {
      for (const { stop } of watchers) stop();
    }
  }),
};
