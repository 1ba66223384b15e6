// The hooks of the variants that have any. Each notes its call, and some names make one refuse.
import { valuesOf, withoutHidden } from './describe.js';
import { types } from './model.js';

const WRITES = ['Insert', 'Update', 'Delete'];

function watching({ TierwireError }, type, note) {
  const failing = (hook, word) => (_call, entity, original) => {
    note(hook, type, { entity: valuesOf(type, entity), original: original && valuesOf(type, original) });
    if (entity.name === word) throw new TierwireError('HOOK_FAILED', `${hook} of ${type} fails.`);
  };
  return {
    ...Object.fromEntries(WRITES.map((write) => [`before${write}`, failing(`before${write}`, 'early')])),
    ...Object.fromEntries(WRITES.map((write) => [`after${write}`, failing(`after${write}`, 'late')])),
    authorize(_call, entity, kind) {
      note('authorize', type, { entity: valuesOf(type, entity), kind });
      return entity.name !== 'refused';
    },
    async validate(_call, entity) {
      note('validate', type, { entity: valuesOf(type, entity) });
      return entity.name === 'invalid' && { field: 'name', message: 'is refused by the hook' };
    },
    afterCommit(_call, entity, kind) {
      const values = valuesOf(type, entity);
      note('afterCommit', type, { entity: kind === 'delete' ? withoutHidden(values) : values, kind });
    },
  };
}

/** Hooks that change, create, remove and save. */
const acting = ({ Audit, Customer, Line, Profile, Remark }) => ({
  Customer: {
    beforeInsert(call, customer) {
      customer.notes = 'hooked';
      customer.rating ??= 3;
      if (customer.name.endsWith('1')) call.db.create(Profile, { name: 'by hook', customer });
    },
    async beforeDelete(call, { id }) {
      for (const profile of await call.db.query(Profile).where({ customerId: id }).orderBy('id').toArray())
        call.db.remove(profile);
    },
  },
  Order: {
    beforeInsert: (call, order) => void call.db.create(Remark, { name: 'by hook', order }),
    async beforeUpdate(call, { customerId }) {
      const customer = await call.db.find(Customer, customerId);
      // A hidden rating gets a new value too: the pipeline writes one that it cannot see to be the same, and the release does not.
      if (customer) customer.rating = (customer.rating ?? 1000 * customer.version) + 1;
    },
    afterInsert: (call, { id }) => call.db.save(call.db.create(Audit, { name: `order ${id}` })),
  },
  Line: {
    beforeUpdate(_call, line, original) {
      // Takes the edit back, which may leave nothing to write.
      if (line.quantity === 5) line.quantity = original.quantity;
    },
    beforeDelete: (call, { id }) => void call.db.create(Audit, { name: `line ${id}` }),
  },
  Parcel: {
    async afterUpdate(call, { orderId }) {
      const [line] = await call.db
        .query(Line)
        .where({ orderId: orderId ?? 0 })
        .orderBy('id')
        .take(1)
        .toArray();
      if (!line) return;
      line.name = 'shipped';
      await call.db.unrestricted().save(line);
    },
  },
  Meter: {
    async afterInsert(call, meter) {
      meter.quantity = 1 + (meter.id % 7);
      await call.db.save(meter);
    },
  },
  Node: { filter: () => ({ name: { ne: 'leave' } }) },
  Team: {
    async validate(call, team) {
      const [{ count }] = await call.db.sql`select count(*)::int from teams where name = ${team.name}`;
      return count > 20 && `has ${count} namesakes`;
    },
  },
});

function overrides(note) {
  // Noted before the statement only: the release's entities lack their keys after `writeDefault()`, which is a fault.
  const noting = (type, kind, write) => (call, entities, writeDefault) => {
    note(kind, type, { entities: entities.map((entity) => valuesOf(type, entity)) });
    return write(call, entities, writeDefault);
  };
  const byDefault = (_call, _entities, writeDefault) => writeDefault();
  const passing = (type) =>
    Object.fromEntries(['insert', 'update', 'delete'].map((kind) => [kind, noting(type, kind, byDefault)]));
  return {
    Player: passing('Player'),
    Shelf: passing('Shelf'),
    Parcel: {
      insert: noting('Parcel', 'insert', async ({ db }, parcels) => {
        for (const parcel of parcels) {
          const [{ id }] = await db.sql`insert into parcels (id, name)
            values (nextval('parcel_numbers'), ${parcel.name}) returning id`;
          parcel.id = id;
        }
      }),
    },
    Stamp: {
      update: noting('Stamp', 'update', async ({ db }, stamps, writeDefault) => {
        await writeDefault();
        await db.sql`update stamps set quantity = 42 where id = any(${stamps.map(({ id }) => id)})`;
      }),
    },
    Tally: {
      delete: noting('Tally', 'delete', async ({ db }, tallies) => {
        await db.sql`update tallies set name = 'deleted' where id = any(${tallies.map(({ id }) => id)})`;
      }),
    },
  };
}

export function hooksOf(tierwire, classes, variant, log) {
  const note = (hook, type, facts) => void log.push({ hook, type, ...facts });
  const sets = [
    variant.watching && Object.fromEntries(types.map((type) => [type, watching(tierwire, type, note)])),
    variant.acting && acting(classes),
    variant.acting && overrides(note),
  ];
  return sets.flatMap((set) =>
    Object.entries(set || {}).map(([type, hooks]) => tierwire.defineHooks(classes[type], hooks)),
  );
}
