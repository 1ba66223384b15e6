// The settings that our SQL, our parsers and our locking count on, whatever the server, role or URL has set.
// TimeZone, lc_monetary and search_path are not among them: they give the database's own defaults, views and
// triggers their meaning. So our SQL must not depend on them, and utc-text.ts takes the zone out of what is read.
import type pg from 'pg';
import { announcedProcessId } from './cancel.js';
import type { Queryable } from './queryable.js';

export const TEXT_FORMS = {
  datestyle: 'iso',
  intervalstyle: 'postgres',
  extra_float_digits: '3',
  bytea_output: 'hex',
  array_nulls: 'on',
  standard_conforming_strings: 'on',
  quote_all_identifiers: 'off',
};

/** Receipts, row locks and the change feed need each statement to see what committed while it waited. */
const ISOLATION = 'read committed';

/** SQL that sets each, for the transaction or for good. */
export const setConfig = (settings: Record<string, string>, local: boolean): string =>
  Object.entries(settings)
    .map(([name, value]) => `pg_catalog.set_config('${name}', '${value}', ${local})`)
    .join();

/** What to tell someone who has chosen a stricter default, and may be counting on it. */
export async function isolationWarning(connection: Queryable): Promise<string | undefined> {
  const { rows } = await connection.query<{ level: string }>(
    `select reset_val as level from pg_settings where name = 'default_transaction_isolation' and reset_val !~ '^read'`,
  );
  return (
    rows[0] &&
    `The database's default_transaction_isolation is ${rows[0].level}, but the gateway's transactions are ${ISOLATION}. Where a method needs more, begin its call.db.transaction with SET TRANSACTION.`
  );
}

export class SessionSettings {
  /** For the start of a transaction, behind a pooler. It takes no snapshot, so the level can still be changed. */
  readonly locally: string;
  readonly isolation = `set transaction isolation level ${ISOLATION}`;
  /** For a connection that is ours alone. */
  readonly forGood: string;
  private readonly mention: RegExp;

  constructor(others: Record<string, string> = {}) {
    const settings = { ...TEXT_FORMS, ...others };
    this.locally = Object.entries(settings)
      .map(([name, value]) => `set local ${name} = ${value}`)
      .join('; ');
    const all = { ...settings, default_transaction_isolation: ISOLATION };
    this.forGood = `select ${setConfig(all, false)}`;
    const names = [...Object.keys(all), 'all', 'characteristics'].join('|');
    this.mention = new RegExp(
      `\\b(?:(?:(?:re)?set|discard)\\s+(?:session\\s+)?"?|set_config\\s*\\(\\s*')(?:${names})\\b`,
      'i',
    );
  }

  /** False behind a pooler, where nothing is set, since it would stay with a connection that others use next. */
  async pin(client: pg.ClientBase): Promise<boolean> {
    // Without the announced id, only the settings can tell of a pooler.
    const announced = announcedProcessId(client) ?? 'pg_backend_pid()';
    return !!(await client.query(`${this.forGood} where pg_backend_pid() = ${announced}`)).rowCount;
  }

  /** Whether the application's SQL may change one of them beyond its transaction. */
  mayBeChangedBy(sql: string): boolean {
    return this.mention.test(sql);
  }
}
