// Nullable and required keys under each delete action, three levels deep, with and without a version.
import { BelongsTo, Column, Entity, HasMany } from '../../shared/index.js';

const key = { key: true, generated: true } as const;
const nullable = { nullable: true } as const;

@Entity('Company', { table: 'companies' })
class Company {
  @Column('int4', key) id!: number;
  @Column('int4') world!: number;
  @Column('text') tag!: string;
  @Column('text') name!: string;
  @Column('text') memo!: string;
  @Column('int4', { version: true }) version!: number;
  @HasMany(() => Employee, 'companyId') employees?: Employee[];
  @HasMany(() => Task, 'companyId') tasks?: Task[];
}

@Entity('Employee', { table: 'employees' })
class Employee {
  @Column('int4', key) id!: number;
  @Column('int4') world!: number;
  @Column('text') tag!: string;
  @Column('text') name!: string;
  @Column('text') memo!: string;
  @Column('int4', nullable) companyId?: number | null;
  @Column('int4', nullable) bossId?: number | null;
  @BelongsTo(() => Company, 'companyId') company?: Company | null;
  @BelongsTo(() => Employee, 'bossId') boss?: Employee | null;
  @HasMany(() => Employee, 'bossId') reports?: Employee[];
  @HasMany(() => Note, 'employeeId', { owned: true }) notes?: Note[];
  @HasMany(() => Phone, 'employeeId') phones?: Phone[];
  @HasMany(() => Task, 'assigneeId') tasks?: Task[];
}

@Entity('Note', { table: 'notes' })
class Note {
  @Column('int4', key) id!: number;
  @Column('int4') world!: number;
  @Column('text') tag!: string;
  @Column('text') name!: string;
  @Column('text') memo!: string;
  @Column('int4', { version: true }) version!: number;
  @Column('int4') employeeId!: number;
  @BelongsTo(() => Employee, 'employeeId') employee?: Employee;
  @HasMany(() => Task, 'noteId') tasks?: Task[];
}

@Entity('Phone', { table: 'phones' })
class Phone {
  @Column('int4', key) id!: number;
  @Column('int4') world!: number;
  @Column('text') tag!: string;
  @Column('text') name!: string;
  @Column('text') memo!: string;
  @Column('int4') employeeId!: number;
  @BelongsTo(() => Employee, 'employeeId') employee?: Employee;
}

@Entity('Task', { table: 'tasks' })
class Task {
  @Column('int4', key) id!: number;
  @Column('int4') world!: number;
  @Column('text') tag!: string;
  @Column('text') name!: string;
  @Column('text') memo!: string;
  @Column('int4', { version: true }) version!: number;
  @Column('int4') companyId!: number;
  @Column('int4', nullable) assigneeId?: number | null;
  @Column('int4', nullable) noteId?: number | null;
  @BelongsTo(() => Company, 'companyId') company?: Company;
  @BelongsTo(() => Employee, 'assigneeId') assignee?: Employee | null;
  @BelongsTo(() => Note, 'noteId') note?: Note | null;
}

export const entities = [Company, Employee, Note, Phone, Task];

export interface Link {
  /** The reference. Its foreign key is `${name}Id`. */
  name: string;
  parent: string;
  collection: string;
  onDelete: 'cascade' | 'set null' | 'restrict';
  required?: boolean;
  owned?: boolean;
}

export interface Kind {
  name: string;
  table: string;
  versioned?: boolean;
  links: Link[];
}

/** The same model as the oracle reads it, parents first. */
export const kinds: Kind[] = [
  { name: 'Company', table: 'companies', versioned: true, links: [] },
  {
    name: 'Employee',
    table: 'employees',
    links: [
      { name: 'company', parent: 'Company', collection: 'employees', onDelete: 'cascade' },
      { name: 'boss', parent: 'Employee', collection: 'reports', onDelete: 'set null' },
    ],
  },
  {
    name: 'Note',
    table: 'notes',
    versioned: true,
    links: [
      { name: 'employee', parent: 'Employee', collection: 'notes', onDelete: 'cascade', required: true, owned: true },
    ],
  },
  {
    name: 'Phone',
    table: 'phones',
    links: [{ name: 'employee', parent: 'Employee', collection: 'phones', onDelete: 'cascade', required: true }],
  },
  {
    name: 'Task',
    table: 'tasks',
    versioned: true,
    links: [
      { name: 'company', parent: 'Company', collection: 'tasks', onDelete: 'restrict', required: true },
      { name: 'assignee', parent: 'Employee', collection: 'tasks', onDelete: 'restrict' },
      { name: 'note', parent: 'Note', collection: 'tasks', onDelete: 'set null' },
    ],
  },
];

export const texts = ['name', 'memo'];

/** A text, or for a link the parent's tag. */
export type Value = string | null;
export type Values = Record<string, Value>;

const byInitial = Object.fromEntries(kinds.map((kind) => [kind.name[0], kind]));

/** A tag such as `E2` names a row for good, whatever key it gets. It starts with its kind's initial, as the kind's name does. */
export const kindOf = (tag: string) => byInitial[tag[0]];

export const linkOf = (tag: string, field: string) => kindOf(tag).links.find(({ name }) => name === field);

export const fieldsOf = (tag: string) => [...texts, ...kindOf(tag).links.map(({ name }) => name)];

const allLinks = kinds.flatMap(({ links }) => links);

const collections = Object.fromEntries(
  kinds.map(({ name }) => [name[0], allLinks.filter(({ parent }) => parent === name).map((link) => link.collection)]),
);

export const collectionsOf = (tag: string) => collections[tag[0]];

const tableSql = ({ table, versioned, links }: Kind) => `
  create table ${table} (
    id int generated by default as identity (start 1000000000) primary key,
    world int not null, tag text not null, name text not null, memo text not null
    ${versioned ? ', version int not null default 1' : ''}
    ${links.map(({ name, parent, onDelete, required }) => `, ${name}_id int ${required ? 'not null' : ''} references ${kindOf(parent).table} on delete ${onDelete}`).join('')}
  );
  create index on ${table} (world);
  ${links.map(({ name }) => `create index on ${table} (${name}_id);`).join('')}`;

// Statements are prepared while the tables are small, and must stay quick when they are not.
export const schema = `
  ${kinds.map(tableSql).join('')}
  do $$ begin
    execute format('alter database %I set enable_seqscan = off', current_database());
    execute format('alter database %I set jit = off', current_database());
    execute format('alter database %I set synchronous_commit = off', current_database());
  end $$;`;
