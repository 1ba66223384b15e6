// A field-service product whose users belong to several organisations. What the technician must never see holds "SECRET".
import * as z from 'zod';
import { defineHooks, Remote, RemotingService, Transactional } from '../../server/index.js';
import { BelongsTo, Column, Entity, HasMany } from '../../shared/index.js';
import { startGateway } from '../support/gateway.js';

@Entity('Membership', { table: 'memberships' })
export class Membership {
  @Column('int4', { key: true, generated: true }) id!: number;
  @Column('int4') userId!: number;
  @Column('int4') orgId!: number;
  @Column('text', { values: ['admin', 'technician'] }) role!: string;
}

@Entity('Customer', { table: 'customers' })
export class Customer {
  @Column('int4', { key: true, generated: true }) id!: number;
  @Column('int4') orgId!: number;
  @Column('text') name!: string;
  @Column('int4', { nullable: true }) cost?: number | null;
  @Column('text', { nullable: true }) terms?: string | null;
  @Column('bool', { nullable: true }) flagged?: boolean | null;
  @HasMany(() => Note, 'customerId') notes?: Note[];
}

@Entity('Note', { table: 'notes' })
export class Note {
  @Column('int4', { key: true, generated: true }) id!: number;
  @Column('int4') customerId!: number;
  @Column('int4') authorId!: number;
  @Column('text') text!: string;
  @Column('bool', { generated: true }) pinned!: boolean;
  @Column('int4', { version: true }) version!: number;
  @BelongsTo(() => Customer, 'customerId') customer?: Customer;
}

@RemotingService('Office')
export class Office {
  @Remote()
  everyCustomer({ db }) {
    return db
      .unrestricted()
      .query(Customer)
      .where({ orgId: { lt: 3 } })
      .orderBy('id')
      .toArray();
  }

  @Remote(Customer)
  costOf(_call, customer: Customer) {
    return customer.cost ?? 'hidden';
  }

  @Remote(z.int())
  @Transactional()
  async rename({ db }, id: number) {
    const customer = await db.find(Customer, id);
    customer.name += '!';
    await db.save();
    return { customer, cost: customer.cost };
  }

  @Remote(z.int())
  async jot({ db }, customerId: number) {
    const note = db.create(Note, { customerId, text: 'jotted' });
    await db.save();
    return note.authorId;
  }
}

export const entities = [Membership, Customer, Note];

// Ann is an admin of 1 and a technician of 2. Tom is a technician of 1. Zoe is an admin of 3.
const users = {
  ann: { id: 1, roles: [] },
  tom: { id: '2', roles: [] },
  zoe: { id: 3, roles: [] },
  root: { id: 9, roles: ['admin'] },
};

const sql = `
  create table memberships (id serial primary key, user_id int not null, org_id int not null, role text not null);
  create table customers (id serial primary key, org_id int not null, name text not null, cost int, terms text, flagged bool);
  create table notes (id serial primary key, customer_id int not null references customers, author_id int not null,
    text text not null, pinned bool not null default false, version int not null default 1);
  insert into memberships (user_id, org_id, role) values (1, 1, 'admin'), (1, 2, 'technician'), (2, 1, 'technician'), (3, 3, 'admin');
  insert into customers (org_id, name, cost, terms, flagged) values
    (1, 'One', 10, '', true), (1, 'Blank', null, null, null), (2, 'Two', 777777, 'SECRET terms', false), (3, 'SECRET', 777777, 'SECRET', true);
  insert into notes (customer_id, author_id, text) values (1, 1, 'by Ann'), (1, 2, 'by Tom'), (3, 1, 'at Two'), (4, 3, 'SECRET note')`;

const ofMine = { where: { orgId: { in: '$member.org' } } };
const asAdmin = { where: { orgId: { in: '$member.org.admin' } } };
const byAuthor = { where: { authorId: '$user.id' } };

export const rules = {
  Membership: { read: 'authenticated', rows: ofMine, write: asAdmin },
  Customer: {
    read: 'authenticated',
    rows: { ...ofMine, unless: 'admins' },
    write: ['admins', asAdmin],
    fields: { cost: { read: asAdmin }, terms: { read: asAdmin }, flagged: { read: asAdmin } },
  },
  Note: {
    read: 'authenticated',
    rows: { via: 'customer' },
    insert: 'authenticated',
    update: ['admins', { constraint: 'authenticated', ...byAuthor }],
    delete: byAuthor,
    set: { authorId: '$user.id' },
    fields: { pinned: { write: { where: { customer: asAdmin.where } } } },
  },
};

export async function startOrganisations(
  t,
  { hooked = false, hooks = hooked && { afterSave() {} }, ...settings } = {},
) {
  const started = await startGateway(t, {
    sql,
    modules: [entities, Office, ...(hooks ? entities.map((type) => defineHooks(type as never, hooks)) : [])],
    security: {
      login: { module: { authenticate: (name) => users[name] } },
      constraints: { admins: { roles: ['admin'] } },
      memberships: { org: { entity: 'Membership', user: 'userId', of: 'orgId', role: 'role' } },
    },
    destinations: { office: { source: 'Office', constraint: 'authenticated' } },
    entities: rules,
    ...settings,
  });
  async function signIn(name: keyof typeof users) {
    const client = started.connect({ entities });
    await client.login(name, 'password');
    return client;
  }
  return { ...started, signIn };
}
