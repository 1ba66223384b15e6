// Keeps the triggers that report outside writes in line with `entities.<name>.triggers`.
import pg from 'pg';
import type { EntityType } from '../../../../shared/model/entity-type.js';
import type { Model } from '../../../../shared/model/model.js';
import type { Settings } from '../../../config/settings.js';
import { openConnection } from '../../../postgres/driver/open-connection.js';
import type { Queryable } from '../../../postgres/driver/queryable.js';
import { StartupError } from '../../../startup-error.js';
import { TableGraph } from './table-graph.js';

interface TriggerOptions {
  readonly url: string;
  readonly settings: Settings;
  readonly model: Model;
  log(this: void, message: string): void;
}

/** The bytes of "tierlive" as a bigint. */
const LOCK_KEY = '8388347323073787493';

const TRANSITIONS = new Map([
  ['insert', 'referencing new table as new_rows'],
  ['update', 'referencing old table as old_rows new table as new_rows'],
  ['delete', 'referencing old table as old_rows'],
  ['truncate', ''],
]);

const RELATIONS = `
  select nspname || '.' || relname as place, format('%I.%I', nspname, relname) as sql, relkind::text as kind,
    array(select tgname::text from pg_trigger where tgrelid = c.oid and starts_with(tgname, 'tierwire_live_')) as triggers
  from pg_class c join pg_namespace n on n.oid = relnamespace
  where relkind in ('r', 'p', 'f') and nspname || '.' || relname = any($1)`;

interface Relation {
  place: string;
  sql: string;
  kind: string;
  triggers: string[];
}

interface Step {
  readonly place: string;
  readonly adds: boolean;
  readonly statements: string[];
}

function settingOf({ entities }: Settings, { name }: EntityType): boolean | undefined {
  return (Object.hasOwn(entities, name) ? entities[name]?.triggers : undefined) ?? entities['*']?.triggers;
}

async function planSteps(
  database: Queryable,
  tableGraph: TableGraph,
  settings: Settings,
  model: Model,
): Promise<Step[]> {
  // `serve --expose-all` may be a visitor in another gateway's database, and must not take its triggers away.
  const visiting = !settings.file && !!settings.database.introspect;
  const wanted = new Map<string, boolean>();
  for (const type of model.types.values()) {
    const setting = settingOf(settings, type);
    if (setting === undefined && visiting) continue;
    for (const place of tableGraph.storageOf(`${type.schema}.${type.table}`))
      wanted.set(place, !!setting || !!wanted.get(place));
  }
  const { rows } = await database.query<Relation>(RELATIONS, [[...wanted.keys()]]);
  const foreign = rows.filter(({ kind }) => kind === 'f').map(({ place }) => place);
  return rows.flatMap(({ place, sql, kind, triggers }) => {
    const adds = !!wanted.get(place) && kind !== 'f';
    // PostgreSQL fails a write that would have to collect rows from a foreign partition.
    const blind = foreign.some((other) => tableGraph.storageOf(place).has(other));
    const statements = [...TRANSITIONS].flatMap(([event, transitions]) => {
      const name = `tierwire_live_${event}`;
      if (triggers.includes(name) === adds) return [];
      if (!adds) return `drop trigger ${name} on ${sql}`;
      return `create trigger ${name} after ${event} on ${sql} ${blind ? '' : transitions}
        for each statement execute function tierwire.report_changes(${blind ? "'blind'" : ''})`;
    });
    return statements.length ? { place, adds, statements } : [];
  });
}

export async function hasTriggerWork(
  database: Queryable,
  tableGraph: TableGraph,
  settings: Settings,
  model: Model,
): Promise<boolean> {
  return (await planSteps(database, tableGraph, settings, model)).length > 0;
}

/** Installs and removes triggers. Any number of nodes may call it at once. */
export async function syncTriggers({ url, settings, model, log }: TriggerOptions): Promise<void> {
  const { client } = await openConnection(url);
  try {
    const tableGraph = await TableGraph.read(client);
    const failed = new Set<string>();
    // One table to a transaction: holding several tables' locks could deadlock with the application.
    for (;;) {
      await client.query(`begin isolation level read committed; select pg_advisory_xact_lock(${LOCK_KEY})`);
      const step = (await planSteps(client, tableGraph, settings, model)).find(({ place }) => !failed.has(place));
      if (!step) return;
      const done = step.adds ? 'installed' : 'removed';
      try {
        await client.query(`set local lock_timeout = '10s'; ${step.statements.join('; ')}; commit`);
        log(`${done} the live query triggers of ${step.place}`);
      } catch (cause) {
        if (!(cause instanceof pg.DatabaseError)) throw cause;
        const remedy = cause.code === '42501' ? `run "tierwire migrate" as the database's owner` : 'try again';
        const message = `The live query triggers of ${step.place} could not be ${done} (${cause.message}): ${remedy}.`;
        if (step.adds) throw new StartupError(message, { cause });
        log(message);
        failed.add(step.place);
        await client.query('rollback');
      }
    }
  } finally {
    await client.end();
  }
}
