import type { Queryable } from '../postgres/driver/queryable.js';
import type { User } from '../access/caller.js';
import { firstRow } from './first-row.js';
import type { PasswordProvider, Proof } from './provider.js';
import { hashPassword, nameKey, verifyPassword } from './secrets.js';
import { parseUser, userColumn } from './user-store.js';

export class BuiltinProvider implements PasswordProvider {
  /** Half of Node's thread pool, which files and compression need too. */
  readonly concurrency = 2;
  /** Can be long, since `resolve` notices a new password by itself. */
  readonly proofLifetime = 3_600_000;

  constructor(private readonly db: Queryable) {}

  async check(name: string, password: string): Promise<Proof | undefined> {
    const row = await firstRow<{ id: number; hash: string; version: number }>(
      this.db,
      'select id, password_hash as hash, password_version as version from tierwire.users where name_key = $1',
      [nameKey(name)],
    );
    const correct = await verifyPassword(password, row?.hash);
    return correct && row ? { userId: row.id, passwordVersion: row.version } : undefined;
  }

  async resolve({ userId, passwordVersion }: Proof): Promise<User | undefined> {
    const row = await firstRow<{ stored: string }>(
      this.db,
      `select ${userColumn} from tierwire.users where id = $1 and password_version = $2`,
      [userId, passwordVersion],
    );
    if (!row) return undefined;
    const { claims, ...user } = parseUser(row);
    return { ...claims, ...user };
  }

  async changePassword(
    { userId, passwordVersion }: Proof,
    password: string,
    kept: string | undefined,
  ): Promise<boolean> {
    const changed = await firstRow(
      this.db,
      `with changed as (
         update tierwire.users set password_hash = $3, password_version = password_version + 1
         where id = $1 and password_version = $2 returning password_version
       ), kept as (
         update tierwire.logins set password_version = changed.password_version from changed
         where token_hash = $4 and user_id = $1 and logins.password_version = $2
       )
       select from changed`,
      [userId, passwordVersion, await hashPassword(password), kept],
    );
    return changed !== undefined;
  }
}
