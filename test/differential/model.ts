// The entities as plain data, from which each version makes classes of its own and the generator makes saves.
import * as z from 'zod';

const id = { type: 'int4', key: true, generated: true };
const int = { type: 'int4' };
const name = { type: 'varchar', check: z.string().min(2, 'is too short') };
const version = { type: 'int4', version: true };
const key = (type) => ({ type, key: true });
const nullable = (type, more = {}) => ({ type, nullable: true, ...more });
const defaulted = (type) => ({ type, generated: true });
const total = nullable('numeric', { readOnly: true });
const scan = nullable('bytea', { deferred: true });
const relation =
  (kind) =>
  (target, foreignKey, more = {}) => ({ kind, target, foreignKey: [foreignKey].flat(), ...more });
const [belongsTo, hasMany, hasOne, manyToMany] = ['belongsTo', 'hasMany', 'hasOne', 'manyToMany'].map(relation);

/** `unique` and `tenantOf` (the relation that the row rule follows) are for the tests, and no part of a mapping. */
export const model = {
  Customer: {
    table: 'customers',
    fields: {
      id,
      tenantId: int,
      name,
      email: nullable('text'),
      rating: nullable('int4'),
      notes: nullable('text', { internal: true }),
      version,
    },
    relations: {
      orders: hasMany('Order', 'customerId'),
      profile: hasOne('Profile', 'customerId'),
      card: hasOne('Card', 'customerId'),
    },
    unique: ['email'],
  },
  Profile: {
    table: 'profiles',
    fields: { id: { ...id, type: 'uuid' }, name, customerId: nullable('int4'), born: nullable('date') },
    relations: { customer: belongsTo('Customer', 'customerId') },
  },
  Card: {
    table: 'cards',
    concurrency: 'all',
    fields: { customerId: key('int4'), name, amount: nullable('numeric') },
    relations: { customer: belongsTo('Customer', 'customerId') },
    tenantOf: 'customer',
  },
  Order: {
    table: 'orders',
    fields: {
      id,
      tenantId: int,
      customerId: int,
      name,
      approved: defaulted('bool'),
      placedAt: defaulted('timestamptz'),
      scan,
      data: nullable('jsonb'),
      version,
    },
    relations: {
      customer: belongsTo('Customer', 'customerId'),
      lines: hasMany('Line', 'orderId', { owned: true }),
      remarks: hasMany('Remark', 'orderId', { owned: true }),
      parcels: hasMany('Parcel', 'orderId'),
      tags: manyToMany('Tag', 'orderId', { through: { entity: 'OrderTag', foreignKey: 'tagId' } }),
    },
  },
  Line: {
    table: 'lines',
    fields: { id, orderId: int, name, quantity: int, amount: defaulted('numeric'), total, code: nullable('text') },
    relations: { order: belongsTo('Order', 'orderId') },
    unique: ['code'],
    tenantOf: 'order',
  },
  Remark: {
    table: 'remarks',
    concurrency: 'none',
    fields: { id: { ...id, type: 'int8' }, orderId: nullable('int4'), name, sizes: nullable('int4[]') },
    relations: { order: belongsTo('Order', 'orderId') },
  },
  Parcel: {
    table: 'parcels',
    concurrency: 'all',
    fields: {
      id: key('int4'),
      orderId: nullable('int4'),
      name,
      weight: nullable('float4'),
      due: nullable('timestamp'),
      scan,
    },
    relations: { order: belongsTo('Order', 'orderId') },
  },
  Tag: {
    table: 'tags',
    fields: { id: key('text'), name, code: { type: 'text' }, rank: int },
    unique: ['code', 'rank'],
  },
  OrderTag: {
    table: 'order_tags',
    fields: { orderId: key('int4'), tagId: key('text'), name: nullable('varchar') },
    relations: { order: belongsTo('Order', 'orderId'), tag: belongsTo('Tag', 'tagId') },
    tenantOf: 'order',
  },
  Shelf: {
    table: 'shelves',
    fields: { zone: key('text'), slot: key('int4'), tenantId: int, name, code: nullable('text'), version },
    relations: { bins: hasMany('Bin', ['zone', 'slot']) },
    unique: ['code'],
  },
  Bin: {
    table: 'bins',
    fields: { id, zone: { type: 'text' }, slot: int, name, version },
    relations: { shelf: belongsTo('Shelf', ['zone', 'slot']) },
    tenantOf: 'shelf',
  },
  Node: {
    table: 'nodes',
    fields: { id, tenantId: int, parentId: nullable('int4'), name, version },
    relations: { parent: belongsTo('Node', 'parentId'), children: hasMany('Node', 'parentId') },
  },
  Team: {
    table: 'teams',
    fields: { id, name, captainId: nullable('int4') },
    relations: { captain: belongsTo('Player', 'captainId'), players: hasMany('Player', 'teamId') },
  },
  Player: {
    table: 'players',
    fields: { id, teamId: int, name, version },
    relations: { team: belongsTo('Team', 'teamId') },
  },
  Stamp: {
    table: 'stamps',
    fields: { id, tenantId: int, name, quantity: defaulted('int4'), touched: { ...int, readOnly: true }, version },
  },
  Tally: {
    table: 'tallies',
    fields: {
      id,
      tenantId: int,
      name,
      quantity: defaulted('int4'),
      doubled: nullable('int4', { readOnly: true }),
      version,
    },
  },
  Meter: {
    table: 'meters',
    fields: {
      id,
      tenantId: int,
      name,
      quantity: defaulted('int4'),
      amount: nullable('numeric'),
      due: nullable('timestamp'),
      rating: nullable('int4'),
      total,
      version,
    },
  },
  Person: { table: 'people', fields: { id, tenantId: int, name, version, custom: nullable('json') } },
  Definition: {
    table: 'definitions',
    fields: { id, tenantId: int, name: { type: 'text' }, type: { type: 'text' }, choices: nullable('text[]') },
  },
  Audit: { table: 'audits', fields: { id, name: { type: 'text' } } },
};

export const types = Object.keys(model);
export const fieldsOf = (type) => Object.keys(model[type].fields);
export const keyFieldsOf = (type) => fieldsOf(type).filter((field) => model[type].fields[field].key);
export const keyOf = (type, row) => keyFieldsOf(type).map((field) => row[field]);
export const relationsOf = (type) =>
  Object.entries(model[type].relations ?? {}).map(([relationName, spec]) => ({ name: relationName, ...spec }));
export const referencesOf = (type) => relationsOf(type).filter(({ kind }) => kind === 'belongsTo');
export const columnOf = (field) => field.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
