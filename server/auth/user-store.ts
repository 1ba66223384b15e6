import { TierwireError } from '../../shared/errors.js';
import type { AccountScope } from './account-scope.js';
import { firstRow } from './first-row.js';
import { hashPassword, nameKey } from './secrets.js';
import { nameSubject } from './throttle.js';
import { insertToken, LIVE_TOKEN, tokenKey, unusableToken } from './token-rows.js';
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

const RESET = '$reset';
const NEW_PASSWORD = 'password_hash = $3, password_version = password_version + 1';
/** A reset is for one user and one version of their password, so any change of password ends it. */
const RESET_DATA = 'jsonb_build_array(id, password_version)';

const IS_USER = '(name_key = $1 or id = $2::int8)';
/** The values for `IS_USER`. What nobody could be called matches nobody. */
const keyOf = (user: unknown): unknown[] => [
  isPossibleName(user) ? nameKey(user) : null,
  Number.isSafeInteger(user) ? user : null,
];

function hashOf(password: string, { secrets }: AccountScope): Promise<string> {
  checkPassword(password);
  secrets?.passwords.add(password);
  return hashPassword(password);
}

async function selectUser({ db }: AccountScope, sql: string, values: unknown[]): Promise<StoredUser | undefined> {
  const row = await firstRow<{ stored: string }>(db, sql, values);
  return row && parseUser(row);
}

async function change(scope: AccountScope, user: string | number, sql: string, values: unknown[]): Promise<StoredUser> {
  const changed = await selectUser(scope, `${sql} where ${IS_USER} returning ${userColumn}`, [
    ...keyOf(user),
    ...values,
  ]);
  if (!changed) {
    const named = isPossibleName(user) || typeof user === 'number';
    throw new TierwireError('NOT_FOUND', `There is no user ${named ? JSON.stringify(user) : 'of that name'}.`);
  }
  scope.usersChanged();
  return changed;
}

async function liftBlock({ db }: AccountScope, { name }: StoredUser): Promise<void> {
  await db.query('delete from tierwire.login_attempts where subject = $1', [nameSubject(name)]);
}

/** The users of `security.login: builtin`. A `user` is a name, in any letter case, or a numeric id. */
export class UserStore {
  /** @internal */
  constructor(private readonly open: () => AccountScope) {}

  async add({ name, password, roles = [], claims = {} }: NewUser): Promise<StoredUser> {
    const scope = this.open();
    const values = [checkName(name), nameKey(name), checkRoles(roles), checkClaims(claims)];
    const added = await selectUser(
      scope,
      `insert into tierwire.users (name, name_key, roles, claims, password_hash) values ($1, $2, $3, $4, $5)
       on conflict (name_key) do nothing returning ${userColumn}`,
      [...values, await hashOf(password, scope)],
    );
    if (!added) throw new TierwireError('CONSTRAINT_VIOLATED', `There is already a user "${name}".`, { field: 'name' });
    return added;
  }

  find(user: string | number): Promise<StoredUser | undefined> {
    return selectUser(this.open(), `select ${userColumn} from tierwire.users where ${IS_USER}`, keyOf(user));
  }

  async list(): Promise<StoredUser[]> {
    const { rows } = await this.open().db.query<{ stored: string }>(
      `select ${userColumn} from tierwire.users order by name_key`,
    );
    return rows.map(parseUser);
  }

  /** Changes only what is given. Logins stay open, and take on the new roles and claims. */
  async set(
    user: string | number,
    { roles, addRoles = [], removeRoles = [], claims = {} }: UserChanges,
  ): Promise<StoredUser> {
    const json = checkClaims(claims);
    const removed = Object.keys(claims).filter((claim) => claims[claim] === null);
    return change(
      this.open(),
      user,
      `update tierwire.users set
         roles = array(
           select role from unnest(coalesce($3::text[], roles) || $4::text[]) with ordinality as given (role, place)
           where role <> all ($5::text[]) group by role order by min(place)),
         claims = (claims || $6::jsonb) - $7::text[]`,
      [roles === undefined ? null : checkRoles(roles), checkRoles(addRoles), checkRoles(removeRoles), json, removed],
    );
  }

  /** Ends all of the user's logins, even one that is being made with the old password, and lifts a block on the name. */
  async setPassword(user: string | number, password: string): Promise<void> {
    const scope = this.open();
    const hash = await hashOf(password, scope);
    await liftBlock(scope, await change(scope, user, `update tierwire.users set ${NEW_PASSWORD}`, [hash]));
  }

  /**
   * A token for `resetPassword`, or undefined if there is no such user. It lasts an hour by default, and ends with the
   * next one or with any change of password.
   */
  issueResetToken(
    user: string | number,
    { lifetime = '1h' }: { lifetime?: number | string } = {},
  ): Promise<string | undefined> {
    return insertToken(
      this.open(),
      { purpose: RESET, lifetime },
      `select id::text as subject, ${RESET_DATA} as data from tierwire.users where name_key = $4 or id = $5::int8`,
      keyOf(user),
    );
  }

  /** Spends the token and does what `setPassword` does, or throws NOT_FOUND. A refused password leaves it unspent. */
  async resetPassword(token: string, password: string): Promise<StoredUser> {
    const scope = this.open();
    const key = tokenKey(scope, RESET, token);
    // Hashing is slow, so a made-up token is turned away first.
    if (!(await firstRow(scope.db, `select from tierwire.tokens where ${LIVE_TOKEN}`, key))) throw unusableToken();
    const user = await selectUser(
      scope,
      `with spent as (delete from tierwire.tokens where ${LIVE_TOKEN} returning subject, data)
       update tierwire.users set ${NEW_PASSWORD}
       where id = (select subject::int from spent) and ${RESET_DATA} = (select data from spent) returning ${userColumn}`,
      [...key, await hashOf(password, scope)],
    );
    if (!user) throw unusableToken();
    scope.usersChanged();
    await liftBlock(scope, user);
    return user;
  }

  async remove(user: string | number): Promise<void> {
    await change(this.open(), user, 'delete from tierwire.users', []);
  }
}
