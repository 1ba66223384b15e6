// Random saves through each door.
import assert from 'node:assert/strict';
import { permissions } from '../../../client/index.js';
import { byType, keyOf, Oracle, rowAt, schema, TYPES } from './oracle.js';
import { classes, inKeyOrder } from './stage.js';
import { odataPath, plain, type Step } from './step.js';

/** Changes that the rules allow, or refuse only just, are rare among random ones, so it mostly looks for some. */
function randomChanges(step: Step, most: number, known = step.oracle.view(), goal?) {
  const { oracle, world } = step;
  const allowed = (changes, leniency?) => !oracle.save(changes, leniency).codes.length;
  const refusedBut = (leniency) => (changes) => allowed(changes, leniency) && !allowed(changes);
  const goals = [() => true, allowed, allowed, refusedBut({ asWritten: false }), refusedBut({ vouching: true })];
  const isWanted = goal ?? world.random.pick(goals);
  let changes = world.random.changes(world.data, known, most);
  for (let tries = 50; tries && !isWanted(changes); tries--) changes = world.random.changes(world.data, known, most);
  return (step.facts.changes = changes);
}

/** Hidden rows too. Their hidden fields are left out, so a change may happen to write the value that one has. */
const everyRow = ({ world, oracle }: Step) => byType((type) => world.data[type].map((row) => oracle.cut(type, row)));

/** `hidden` is the door's code for a row that the user cannot see. Gives whether it saved. */
async function saves(step: Step, changes, request, hidden = 'CONFLICT') {
  const { codes, after } = step.oracle.save(changes);
  const doorCodes = codes.map((code) => (code === 'CONFLICT' ? hidden : code));
  await step.expect(doorCodes, request);
  const ordered = (data) => byType((type) => inKeyOrder(type, data[type]));
  assert.deepEqual(ordered(await step.world.stage.stored()), ordered(after));
  const before = step.oracle;
  step.world.data = after;
  step.learn([changes, step.oracle.view()]);
  // A user who gives up a membership is still told of the rows that the same save wrote.
  for (const { type, key } of codes.length ? [] : changes) {
    const row = rowAt(after, type, key);
    if (row && before.may('read', type)) step.learn(step.oracle.cut(type, row));
  }
  return !codes.length;
}

async function prepare({ caller }: Step, changes) {
  const context = caller.client.context();
  const entities: object[] = [];
  for (const { kind, type, key } of changes)
    entities.push(kind === 'insert' ? {} : await context.query(classes[type]).where(key).single());
  for (const [at, { kind, type, key, values }] of changes.entries()) {
    if (kind === 'insert') entities[at] = context.create(classes[type], { ...key, ...values });
    else if (kind === 'update') Object.assign(entities[at], values);
    else context.remove(entities[at]);
  }
  return { context, entities };
}

/** The arguments of `store` and `copy`: a list for each type. */
const listsOf = (changes, items) => TYPES.map((type) => items.filter((_, at) => changes[at].type === type));

function jsonOf({ world }: Step, { kind, type, key, values }) {
  const version = kind !== 'insert' && schema[type].versioned && { version: rowAt(world.data, type, key).version };
  const $state = { insert: 'added', delete: 'removed' }[kind];
  return { $state, ...key, ...version, ...values };
}

export const writes = {
  async save(step: Step) {
    const changes = randomChanges(step, 3);
    const { context, entities } = await prepare(step, changes);
    if (!(await saves(step, changes, () => context.save()))) return;
    const view = step.oracle.view();
    for (const [at, { type, key }] of changes.entries()) {
      const row = rowAt(view, type, key);
      if (row) assert.deepEqual(plain(entities[at]), row, 'the saved entity');
    }
  },

  /** Between the read and the save, the user's memberships change. */
  async late(step: Step) {
    const changes = randomChanges(step, 2).filter(({ kind, type }) => kind === 'insert' || type !== 'Membership');
    const { context } = await prepare(step, changes);
    step.facts.forced = await step.world.disturb(step, 'Membership');
    await saves(step, changes, () => context.save());
  },

  /** Another user writes the same field first. Without a version, only a field that this one can read conflicts. */
  async conflict(step: Step) {
    const { world, oracle } = step;
    const type = world.random.pick(TYPES);
    const row = world.random.pick(oracle.view()[type]);
    if (!row) return;
    const change = { kind: 'update', type, key: keyOf(type, row), values: { secret: 'mine' } };
    step.facts.changes = [change];
    const { context } = await prepare(step, [change]);
    if (type !== 'Membership') step.facts.forced = await world.disturb(step, 'Membership');
    await world.force(step, { ...change, values: { secret: world.random.mark() } });
    const stillRead = step.oracle.mayRead(type, 'secret', rowAt(world.data, type, row));
    const stale = schema[type].versioned || ('secret' in row && stillRead);
    await saves(step, [{ ...change, stale }], () => context.save());
  },

  /** The reply is lost, and the user's memberships are suspended before the save is sent again. */
  async resend(step: Step) {
    const { world } = step;
    const outsider = new Oracle(world.rules, step.caller.user, world.data, []);
    const atStake = ({ kind, type, key }) => {
      const row = rowAt(world.data, type, key);
      return kind === 'update' && step.oracle.mayRead(type, 'secret', row) && !outsider.mayRead(type, 'secret', row);
    };
    const goal = (changes) => changes.some(atStake) && !step.oracle.save(changes).codes.length;
    const changes = randomChanges(step, 2, undefined, world.random.pick([goal, undefined]));
    const { context } = await prepare(step, changes);
    const byMethod = world.random.chance(50);
    const send = () => (byMethod ? step.caller.client.service('office').apply(changes) : context.save());
    if (!(await saves(step, changes, send))) return;
    const { resend } = world.stage.exchanges.at(-1);
    const first = world.data;
    const own = first.Membership.filter(({ ownerId }) => ownerId === Number(step.caller.user.id));
    const setRanks = (rankOf) =>
      world.force(
        step,
        ...own.map((row) => ({
          kind: 'update',
          type: 'Membership',
          key: { id: row.id },
          values: { rank: rankOf(row) },
        })),
      );
    await setRanks(() => 0);
    // A receipt has the values of then, for the fields that may be read now. No row rule cuts a method's result.
    for (const { type, key } of changes) {
      const row = rowAt(world.data, type, key);
      if (row && (byMethod || step.oracle.sees(type, row)))
        step.learn(Object.keys(step.oracle.cut(type, row)).map((name) => rowAt(first, type, key)[name]));
    }
    await resend();
    await saves(step, [], async () => {});
    await setRanks(({ rank }) => rank);
  },

  async argument(step: Step) {
    const changes = randomChanges(step, 3);
    const { context, entities } = await prepare(step, changes);
    await saves(step, changes, () => context.service('office').store(...listsOf(changes, entities)));
  },

  async service(step: Step) {
    const changes = randomChanges(step, 3, everyRow(step));
    await saves(step, changes, () => step.caller.client.service('office').apply(changes), 'NOT_FOUND');
  },

  async json(step: Step) {
    const changes = randomChanges(step, 3, everyRow(step));
    const lists = listsOf(
      changes,
      changes.map((change) => jsonOf(step, change)),
    );
    await saves(step, changes, () => step.caller.http('POST', '/rpc/office/store', lists));
  },

  async odataWrite(step: Step) {
    const [change] = randomChanges(step, 1, everyRow(step));
    const { kind, type, key, values } = change;
    const request = {
      insert: ['POST', `/odata/${type}s`, { ...key, ...values }],
      update: ['PATCH', odataPath(type, key), values],
      delete: ['DELETE', odataPath(type, key)],
    }[kind];
    await saves(step, [change], () => step.caller.http(...request), 'NOT_FOUND');
  },

  /** The method must see the stored row as the user may, whatever originals come with it. */
  async forged(step: Step) {
    const { world, oracle } = step;
    const type = world.random.pick(TYPES);
    const row = world.random.pick(world.data[type]);
    if (!row) return;
    const claimed = { orgId: 1, ownerId: Number(step.caller.user.id), rank: 4, cost: 99, secret: 'forged' };
    const given = { ...keyOf(type, row), version: row.version, ...claimed, $original: claimed };
    step.facts.given = given;
    const codes = oracle.sees(type, row) ? [] : [oracle.may('read', type) ? 'NOT_FOUND' : 'FORBIDDEN'];
    const { label, cost, secret } = oracle.cut(type, row);
    const request = () => step.caller.http('POST', '/rpc/office/copy', listsOf([{ type }], [given]));
    for (const { result } of await step.expect(codes, request))
      assert.deepEqual(result, [plain({ label, cost, secret })]);
  },

  /** `permissions` equals the oracle's, and a save then does as it said. */
  async permissions(step: Step) {
    const { world, oracle } = step;
    const type = world.random.pick(TYPES);
    const context = step.caller.client.context();
    const ofType = await permissions(context, classes[type]);
    assert.equal(ofType.read, oracle.may('read', type));
    for (let tries = 0; tries < 30; tries++) {
      const [change] = world.random.changes(world.data, world.data, 1);
      if (change.kind !== 'insert' || change.type !== type || oracle.save([change]).codes.length) continue;
      const given = Object.keys(change.values).filter((name) => !(name in world.rules[type].set));
      assert.ok(ofType.insert && given.every((name) => ofType.fields.includes(name)), 'an insert is possible');
    }
    const entities = ofType.read ? await context.query(classes[type]).toArray() : [];
    if (!entities.length) return;
    const answers = await permissions(context, entities as object[]);
    assert.deepEqual(
      answers.map((answer) => ({ ...answer, fields: answer.fields.toSorted() })),
      entities.map((entity) => oracle.permissions(type, rowAt(world.data, type, entity))),
    );
    // No rule reads these two, so the row passes as written whatever it passes as stored.
    const field = world.random.pick(['label', 'secret', undefined]);
    const at = world.random.below(entities.length);
    const values = field ? { [field]: world.random.mark() } : {};
    const change = { kind: field ? 'update' : 'delete', type, key: keyOf(type, entities[at]), values };
    if (field) Object.assign(entities[at], values);
    else context.remove(entities[at]);
    const promised = field ? answers[at].fields.includes(field) : answers[at].delete;
    assert.equal(await saves(step, (step.facts.changes = [change]), () => context.save()), promised);
  },
};
