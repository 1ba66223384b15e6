// `database.claims`: what PostgreSQL is told of the caller, for its own policies and triggers.
import pg from 'pg';
import { TierwireError } from '../../shared/errors.js';
import type { User } from './caller.js';
import { claimNamed, claimOf } from './claims.js';

function textOf(value: unknown): string {
  if (value === undefined || value === null) return '';
  if (typeof value === 'object')
    return JSON.stringify(value, (_, part: unknown) => (typeof part === 'bigint' ? String(part) : part));
  return String(value as string);
}

/**
 * SQL for the start of a transaction, or undefined when no claim is passed. It is SET and not `set_config`, since a query
 * would keep a method from choosing its isolation level. A claim that the caller lacks is empty.
 */
export function claimsSql(settings: Readonly<Record<string, string>>, user: User | null): string | undefined {
  const statements = Object.entries(settings).map(([name, source]) => {
    const claim = source === '$user' ? undefined : claimNamed(source);
    const text = textOf(source === '$user' ? user : claim ? claimOf(user, claim) : source);
    if (text.includes('\0'))
      throw new TierwireError('FORBIDDEN', `Your claim for ${name} holds a character that the database cannot take.`);
    return `set local ${name.split('.').map(pg.escapeIdentifier).join('.')} = ${pg.escapeLiteral(text)}`;
  });
  return statements.length ? statements.join('; ') : undefined;
}
