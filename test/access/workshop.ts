// A schema in which grants meet the other features: the organisation is a uuid and a part of each key, roles are an array,
// and the guarded fields are of many kinds. What Tom must never see holds "SECRET".
import * as z from 'zod';
import { defineHooks, Remote, RemotingService, Transactional } from '../../server/index.js';
import { BelongsTo, Column, CustomFields, type CustomValues, Entity, HasMany } from '../../shared/index.js';
import { startGateway } from '../support/gateway.js';

export const [NORTH, SOUTH] = [1, 2].map((last) => `00000000-0000-4000-8000-00000000000${last}`);

@Entity('Seat', { table: 'seats' })
export class Seat {
  @Column('text', { key: true }) login!: string;
  @Column('uuid', { key: true }) orgId!: string;
  @Column('text[]') roles!: string[];
}

@Entity('JobField', { table: 'job_fields' })
export class JobField {
  @Column('int4', { key: true, generated: true }) id!: number;
  @Column('text') name!: string;
  @Column('text') type!: string;
}

@Entity('Job', { table: 'jobs' })
export class Job {
  @Column('int4', { key: true, generated: true }) id!: number;
  @Column('uuid') orgId!: string;
  @Column('text') title!: string;
  @Column('int4', { nullable: true }) cost?: number | null;
  @Column('text', { nullable: true, deferred: true }) report?: string | null;
  @Column('int4', { version: true }) version!: number;
  @CustomFields(() => JobField, { values: 'job_values' }) custom!: CustomValues;
}

@Entity('Kit', { table: 'kits' })
export class Kit {
  @Column('uuid', { key: true }) orgId!: string;
  @Column('int4', { key: true, generated: true }) id!: number;
  @Column('text') name!: string;
  @HasMany(() => Part, ['orgId', 'kitId'], { owned: true }) parts?: Part[];
}

@Entity('Part', { table: 'parts' })
export class Part {
  @Column('int4', { key: true, generated: true }) id!: number;
  @Column('uuid') orgId!: string;
  @Column('int4') kitId!: number;
  @Column('text') maker!: string;
  @BelongsTo(() => Kit, ['orgId', 'kitId']) kit?: Kit;
}

@RemotingService('Desk')
export class Desk {
  @Remote(Job)
  @Transactional()
  async store({ db }, job: Job) {
    await db.save();
    return { job, seen: [job.cost, job.report, job.custom?.margin] };
  }

  @Remote(Job)
  async look({ db }, job: Job) {
    await db.load(job, 'report');
    return [job.cost, job.report, job.custom?.margin];
  }

  @Remote()
  async assemble({ db }) {
    const part = db.create(Part, { kit: db.create(Kit, { name: 'By a method' }) });
    await db.save();
    return part;
  }

  /** Takes a seat and then works from it, in one transaction. */
  @Remote(z.string(), z.boolean())
  @Transactional()
  async join({ db, user }, orgId: string, trusted: boolean) {
    const own = trusted ? db.unrestricted() : db;
    own.create(Seat, { login: user.id, orgId, roles: ['admin'] });
    await own.save();
    const job = db.create(Job, { orgId, title: 'First', cost: 1 });
    await db.save();
    return job;
  }
}

export const entities = [Seat, JobField, Job, Kit, Part];

// Ann is an admin of both. Tom is an admin of North and a fitter of South. Eve has no seat.
const sql = `
  create table seats (login text, org_id uuid, roles text[] not null, primary key (login, org_id));
  create table job_fields (id serial primary key, name text not null, type text not null);
  create table jobs (id serial primary key, org_id uuid not null, title text not null, cost int, report text,
    version int not null default 1, constraint sound check (title <> 'bad' or report is null));
  create table job_values (job_id int references jobs on delete cascade, definition_id int references job_fields,
    value jsonb not null, primary key (job_id, definition_id));
  create table kits (org_id uuid, id serial, name text not null, primary key (org_id, id));
  create table parts (id serial primary key, org_id uuid not null, kit_id int not null, maker text not null,
    foreign key (org_id, kit_id) references kits);
  insert into seats values ('ann', '${NORTH}', '{admin}'), ('ann', '${SOUTH}', '{admin}'),
    ('tom', '${NORTH}', '{fitter,admin}'), ('tom', '${SOUTH}', '{fitter}');
  insert into job_fields (name, type) values ('margin', 'text'), ('grade', 'number');
  insert into jobs (org_id, title, cost, report) values ('${NORTH}', 'North', 1, 'open'), ('${SOUTH}', 'South', 2000000000, 'SECRET');
  insert into job_values values (1, 1, '"thin"'), (2, 1, '"SECRET"');
  insert into kits (org_id, name) values ('${NORTH}', 'Mixed'), ('${NORTH}', 'Own');
  insert into parts (org_id, kit_id, maker) values ('${NORTH}', 1, 'tom'), ('${NORTH}', 1, 'ann'), ('${NORTH}', 2, 'tom')`;

export const ofMine = { where: { orgId: { in: '$member.org' } } };
export const asAdmin = { where: { orgId: { in: '$member.org.admin' } } };
const open = { read: 'authenticated', write: 'authenticated' };
const blind = { read: asAdmin, write: 'authenticated' };

const rules = {
  Seat: { read: 'authenticated', write: asAdmin },
  JobField: { read: 'authenticated' },
  Job: { ...open, rows: ofMine, fields: { cost: blind, report: blind, custom: blind } },
  Kit: { ...open, rows: ofMine, set: { orgId: '$user.home' } },
  Part: {
    ...open,
    rows: { via: 'kit' },
    delete: { where: { maker: '$user.id' } },
    set: { orgId: '$user.home', maker: '$user.id' },
  },
};

export const login = { module: { authenticate: (id) => ({ id, roles: [], home: NORTH }) } };

export async function startWorkshop(t, { hooked = false } = {}) {
  const hooks = entities.map((type) => defineHooks(type as never, { beforeUpdate() {}, afterSave() {} }));
  const started = await startGateway(t, {
    sql,
    odata: true,
    modules: [entities, Desk, ...(hooked ? hooks : [])],
    security: { login, memberships: { org: { entity: 'Seat', user: 'login', of: 'orgId', role: 'roles' } } },
    destinations: { desk: { source: 'Desk', constraint: 'authenticated' } },
    entities: rules,
  });
  async function signIn(name: string, options = {}) {
    const client = started.connect({ entities, ...options });
    await client.login(name, 'password');
    return client;
  }
  return { ...started, signIn };
}
