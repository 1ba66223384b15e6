import { TierwireError } from '../../shared/errors.js';
import type { Queryable } from '../postgres/driver/queryable.js';
import { firstRow } from './first-row.js';
import { hashPassword, nameKey } from './secrets.js';
import { nameSubject } from './throttle.js';
import { checkClaims, checkName, checkPassword, checkRoles, isPossibleName } from './user-input.js';

export interface StoredUser {
  id: number;
  name: string;
  roles: string[];
  claims: Record<string, unknown>;
}

interface NewUser {
  name: string;
  password: string;
  roles?: readonly string[];
  claims?: Record<string, unknown>;
}

interface UserChanges {
  /** Replaces all roles. */
  roles?: readonly string[];
  addRoles?: readonly string[];
  removeRoles?: readonly string[];
  /** Sets these claims and keeps the others. A claim set to null is removed. */
  claims?: Record<string, unknown>;
}

/** As text, since each pool decides for itself how it parses JSON and arrays. */
export const userColumn = "json_build_object('id', id, 'name', name, 'roles', roles, 'claims', claims)::text as stored";

export function parseUser(row: { stored: string }): StoredUser {
  return JSON.parse(row.stored) as StoredUser;
}

/** The users of `security.login: builtin`. Names are compared without regard to letter case. */
export class UserStore {
  /** @internal */
  constructor(
    private readonly db: Queryable,
    private readonly changed: () => void = () => {},
  ) {}

  async add({ name, password, roles = [], claims = {} }: NewUser): Promise<StoredUser> {
    const values = [checkName(name), nameKey(name), checkRoles(roles), checkClaims(claims)];
    const row = await firstRow<{ stored: string }>(
      this.db,
      `insert into tierwire.users (name, name_key, roles, claims, password_hash) values ($1, $2, $3, $4, $5)
       on conflict (name_key) do nothing returning ${userColumn}`,
      [...values, await hashPassword(checkPassword(password))],
    );
    if (!row) throw new TierwireError('CONSTRAINT_VIOLATED', `There is already a user "${name}".`, { field: 'name' });
    return parseUser(row);
  }

  async list(): Promise<StoredUser[]> {
    const { rows } = await this.db.query<{ stored: string }>(
      `select ${userColumn} from tierwire.users order by name_key`,
    );
    return rows.map(parseUser);
  }

  /** Logins stay open, and take on the new roles and claims. */
  async set(name: string, { roles, addRoles = [], removeRoles = [], claims = {} }: UserChanges): Promise<StoredUser> {
    const json = checkClaims(claims);
    const removed = Object.keys(claims).filter((claim) => claims[claim] === null);
    return this.change(
      name,
      `update tierwire.users set
         roles = array(
           select role from unnest(coalesce($2::text[], roles) || $3::text[]) with ordinality as given (role, place)
           where role <> all ($4::text[]) group by role order by min(place)),
         claims = (claims || $5::jsonb) - $6::text[]
       where name_key = $1 returning ${userColumn}`,
      [roles === undefined ? null : checkRoles(roles), checkRoles(addRoles), checkRoles(removeRoles), json, removed],
    );
  }

  /** Ends all of the user's logins, even one that is being made with the old password, and lifts a block on the name. */
  async setPassword(name: string, password: string): Promise<void> {
    await this.change(
      name,
      `with unblocked as (delete from tierwire.login_attempts where subject = $3)
       update tierwire.users set password_hash = $2, password_version = password_version + 1
       where name_key = $1 returning ${userColumn}`,
      [await hashPassword(checkPassword(password)), isPossibleName(name) ? nameSubject(name) : ''],
    );
  }

  async remove(name: string): Promise<void> {
    await this.change(name, `delete from tierwire.users where name_key = $1 returning ${userColumn}`, []);
  }

  private async change(name: string, sql: string, values: unknown[]): Promise<StoredUser> {
    if (!isPossibleName(name)) throw new TierwireError('NOT_FOUND', 'There is no user of that name.');
    const row = await firstRow<{ stored: string }>(this.db, sql, [nameKey(name), ...values]);
    if (!row) throw new TierwireError('NOT_FOUND', `There is no user "${name}".`);
    this.changed();
    return parseUser(row);
  }
}
