// One gateway whose rules and rows each seed replaces.
import * as z from 'zod';
import { parseSettings } from '../../../server/config/settings.js';
import { defineHooks, Remote, RemotingService, Transactional } from '../../../server/index.js';
import { BelongsTo, Column, Entity, HasMany, ManyToMany } from '../../../shared/index.js';
import { startGateway } from '../../support/gateway.js';
import { users } from './generate.js';
import { byType, schema, TYPES } from './oracle.js';

class Common {
  @Column('int4', { nullable: true }) orgId?: number | null;
  @Column('int4', { nullable: true }) ownerId?: number | null;
  @Column('text', { nullable: true }) label?: string | null;
  @Column('int4', { nullable: true }) rank?: number | null;
  @Column('int4', { nullable: true }) cost?: number | null;
  @Column('text', { nullable: true }) secret?: string | null;
}

@Entity('Membership', { table: 'memberships' })
class Membership extends Common {
  @Column('int4', { key: true }) id!: number;
  @Column('text') role!: string;
}

@Entity('Customer', { table: 'customers' })
class Customer extends Common {
  @Column('uuid', { key: true }) id!: string;
  @HasMany(() => Note, 'customerId') notes?: Note[];
  @HasMany(() => Tagging, 'customerId') taggings?: Tagging[];
  @ManyToMany(() => Tag, { through: () => Tagging, from: 'customerId', to: 'tagId' }) tags?: Tag[];
}

@Entity('Note', { table: 'notes' })
class Note extends Common {
  @Column('int4', { key: true }) id!: number;
  @Column('uuid', { nullable: true }) customerId?: string | null;
  @Column('int4', { version: true }) version!: number;
  @BelongsTo(() => Customer, 'customerId') customer?: Customer;
}

@Entity('Tag', { table: 'tags' })
class Tag extends Common {
  @Column('text', { key: true }) id!: string;
  @Column('int4', { version: true }) version!: number;
}

@Entity('Tagging', { table: 'taggings' })
class Tagging extends Common {
  @Column('uuid', { key: true }) customerId!: string;
  @Column('text', { key: true }) tagId!: string;
  @BelongsTo(() => Customer, 'customerId') customer?: Customer;
  @BelongsTo(() => Tag, 'tagId') tag?: Tag;
}

export const classes = { Membership, Customer, Note, Tag, Tagging };
const entities = Object.values(classes);
const lists = entities.map((type) => z.array(z.instanceof(type as never)));

async function apply(db, changes) {
  const changed: object[] = [];
  for (const { kind, type, key } of changes)
    changed.push(kind === 'insert' ? {} : await db.query(classes[type]).where(key).single());
  for (const [at, { kind, type, key, values }] of changes.entries()) {
    if (kind === 'insert') db.create(classes[type], { ...key, ...values });
    else if (kind === 'update') Object.assign(changed[at], values);
    else db.remove(changed[at]);
  }
  await db.save();
  return changed.filter((_, at) => changes[at].kind === 'update');
}

@RemotingService('Office')
class Office {
  @Remote(z.string(), z.any())
  list({ db }, type, filter) {
    return db.query(classes[type]).where(filter).toArray();
  }

  /** The rows leave whole, but for the field rules. */
  @Remote(z.string())
  everything({ db }, type) {
    return db.unrestricted().query(classes[type]).toArray();
  }

  /** What the method sees of its arguments, as plain data that no rule follows. */
  @Remote(...lists)
  copy(_call, ...given) {
    return given.flat().map(({ label, cost, secret }) => ({ label, cost, secret }));
  }

  @Remote(...lists)
  @Transactional()
  async store({ db }, ...given) {
    await db.save();
    return given.flat().map(({ secret }) => secret);
  }

  @Remote(z.any())
  @Transactional()
  apply({ db }, changes) {
    return apply(db, changes);
  }

  @Remote(z.any())
  @Transactional()
  async force({ db }, changes) {
    await apply(db.unrestricted(), changes);
  }
}

const common = 'org_id int, owner_id int, label text, rank int, cost int, secret text';
const sql = `
  create table memberships (id int primary key, role text not null, ${common});
  create table customers (id uuid primary key, ${common});
  create table notes (id int primary key, customer_id uuid references customers on delete cascade,
    version int not null default 1, ${common});
  create table tags (id text primary key, version int not null default 1, ${common});
  create table taggings (customer_id uuid references customers on delete cascade, tag_id text references tags on delete cascade,
    primary key (customer_id, tag_id), ${common})`;

const tableOf = (type) => `${type.toLowerCase()}s`;
const renamed = (row, rename) => Object.fromEntries(Object.entries(row).map(([name, value]) => [rename(name), value]));

export const inKeyOrder = (type, rows) => {
  const text = (row) => schema[type].key.map((name) => String(row[name]).padStart(40, '0')).join();
  return rows.toSorted((a, b) => (text(a) < text(b) ? -1 : 1));
};

export async function startStage(t, { hooked }) {
  const settings = {
    odata: { pageSize: 4 },
    security: {
      login: { module: { authenticate: (name) => users[name] } },
      constraints: { staff: { roles: ['staff'] }, boss: { roles: ['boss'] } },
      memberships: {
        org: { entity: 'Membership', user: 'ownerId', of: 'orgId', role: 'role', where: { rank: { ne: 0 } } },
      },
    },
    destinations: { office: { source: 'Office', constraint: 'authenticated' } },
  };
  const hooks = entities.map((type) => defineHooks(type as never, { beforeUpdate() {}, afterSave() {} }));
  const { url, runtime, query, connect } = await startGateway(t, {
    ...settings,
    sql,
    database: { logSql: false },
    modules: [entities, Office, ...(hooked ? hooks : [])],
  });

  /** What went over HTTP since the list was last emptied. */
  const exchanges: Array<{ reply: string; resend(): Promise<Response> }> = [];
  const recording: typeof fetch = async (target, init) => {
    const response = await fetch(target, init);
    const bytes = Buffer.from(await response.arrayBuffer());
    exchanges.push({ reply: bytes.toString('latin1'), resend: () => recording(target, { ...init, signal: null }) });
    return new Response(bytes.length ? bytes : null, response);
  };

  async function signIn(name: string) {
    const client = connect({ entities, fetch: recording });
    await client.login(name, 'password');
    const headers = { authorization: `Basic ${btoa(`${name}:password`)}`, 'content-type': 'application/json' };
    /** Gives the body, or throws the error in it. */
    async function http(method: string, path: string, body?: unknown) {
      const init = { method, headers, body: JSON.stringify(body) };
      const text = await (await recording(new URL(path, url), init)).text();
      const json = text ? JSON.parse(text) : {};
      if (json.error) throw Object.assign(new Error(), json.error);
      return json;
    }
    return { name, user: users[name], client, http };
  }

  return {
    exchanges,
    callers: await Promise.all(Object.keys(users).map(signIn)),
    useRules(rules) {
      runtime.applyRules(runtime.prepareRules(parseSettings({ ...settings, entities: rules } as never, process.cwd())));
    },
    async store(data) {
      const inserts = TYPES.map((type) => {
        const rows = data[type].map((row) => renamed(row, (name) => name.replace('Id', '_id')));
        const table = tableOf(type);
        return `insert into ${table} select * from json_populate_recordset(null::${table}, '${JSON.stringify(rows)}')`;
      });
      await query([...TYPES.map((type) => `delete from ${tableOf(type)}`), ...inserts].join(';'));
    },
    async stored() {
      const tables = TYPES.map((type) => `(select json_agg(t) from ${tableOf(type)} t) as "${type}"`);
      const [found] = await query(`select ${tables.join()}`);
      return byType((type) => (found[type] ?? []).map((row) => renamed(row, (name) => name.replace('_id', 'Id'))));
    },
  };
}
