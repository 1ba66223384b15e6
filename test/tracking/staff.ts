// Companies have employees (nullable key, cascade), and employees have notes (cascade) and a boss (set null).
import { Remote, RemotingService } from '../../server/index.js';
import { BelongsTo, Column, Entity, HasMany } from '../../shared/index.js';
import { startGateway } from '../support/gateway.js';
import { gatedNetwork } from './support.js';

@Entity('Company', { table: 'companies' })
export class Company {
  @Column('int4', { key: true, generated: true }) id!: number;
  @Column('text') name!: string;
  @HasMany(() => Employee, 'companyId') employees?: Employee[];
}

@Entity('Employee', { table: 'employees' })
export class Employee {
  @Column('int4', { key: true, generated: true }) id!: number;
  @Column('text') name!: string;
  @Column('int4', { nullable: true }) salary?: number | null;
  @Column('text', { nullable: true, deferred: true }) review?: string | null;
  @Column('int4', { nullable: true }) companyId?: number | null;
  @Column('int4', { nullable: true }) bossId?: number | null;
  @BelongsTo(() => Company, 'companyId') company?: Company | null;
  @BelongsTo(() => Employee, 'bossId') boss?: Employee | null;
  @HasMany(() => Employee, 'bossId') reports?: Employee[];
  @HasMany(() => Memo, 'employeeId', { owned: true }) memos?: Memo[];
}

@Entity('Memo', { table: 'memos' })
export class Memo {
  @Column('int4', { key: true, generated: true }) id!: number;
  @Column('text') body!: string;
  @Column('int4') employeeId!: number;
  @BelongsTo(() => Employee, 'employeeId') employee?: Employee;
  @HasMany(() => Mark, 'memoId', { owned: true }) marks?: Mark[];
}

@Entity('Mark', { table: 'marks' })
export class Mark {
  @Column('int4', { key: true, generated: true }) id!: number;
  @Column('int4') memoId!: number;
}

@RemotingService('Office')
class Office {
  @Remote(Company)
  async store(call, company: Company) {
    await call.db.save(company);
  }

  @Remote(Employee)
  async dismiss(call, employee: Employee) {
    call.db.remove(employee);
    await call.db.save();
  }

  @Remote()
  async strand(call) {
    (await call.db.find(Employee, 1)).companyId = 2;
    const company = await call.db.find(Company, 1);
    call.db.remove(company);
    await call.db.save(company, { strategy: 'safety' });
  }

  @Remote()
  first(call) {
    return call.db.unrestricted().find(Employee, 1);
  }
}

export const entities = [Company, Employee, Memo, Mark];

const schema = `
  create table companies (id serial primary key, name text not null);
  create table employees (id serial primary key, name text not null, salary int, review text,
    company_id int references companies on delete cascade, boss_id int references employees on delete set null);
  create table memos (id serial primary key, body text not null, employee_id int not null references employees on delete cascade);
  create table marks (id serial primary key, memo_id int not null references memos on delete cascade)`;

const rows = `
  delete from companies; delete from employees;
  insert into companies values (1, 'Acme'), (2, 'Bolt');
  insert into employees values (1, 'Ann', 10, 'good', 1, null), (2, 'Ben', 20, null, 2, 1), (3, 'Cy', 30, null, 2, null);
  insert into memos values (1, 'first', 1), (2, 'second', 1);
  insert into marks values (1, 1);
  select setval(name || '_id_seq', 10) from unnest(array['companies', 'employees', 'memos', 'marks']) name`;

export async function startStaff(t, settings = {}) {
  const gateway = await startGateway(t, {
    sql: schema,
    modules: [entities, Office],
    destinations: { office: { source: 'Office', constraint: 'public' } },
    ...settings,
  });
  return {
    ...gateway,
    /** A new context over the first rows. */
    async begin(strategy?: string, options = {}) {
      await gateway.query(rows);
      const network = gatedNetwork();
      const client = gateway.connect({ entities, fetch: network.fetch, retryFor: 0, ...options });
      const ctx = client.context({ strategy } as never);
      return { client, ctx, network, get: async (type, id: number) => (await ctx.find(type, id))! as never };
    },
    /** The first column of each row. */
    column: async (sql: string) => (await gateway.query(`${sql} order by id`)).map((row) => Object.values(row)[0]),
  };
}
