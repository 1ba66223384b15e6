import type { AccountScope } from './account-scope.js';
import { firstRow } from './first-row.js';
import { insertToken, LIVE_TOKEN, tokenKey, unusableToken } from './token-rows.js';
import { checkPurpose, checkSubject, checkTokenData } from './user-input.js';

interface TokenOptions {
  /** A JSON value, which `redeem` gives back. It stays on the server. */
  data?: unknown;
  /** Milliseconds, or a duration such as `30m` or `7d`. The default is one day. */
  lifetime?: number | string;
  /** What the token is about. A later token of the same purpose and subject replaces it, and `revoke` ends it. */
  subject?: string | number;
}

/** Single-use, expiring tokens, as for invitations. A token works only for the purpose that it was issued for. */
export class TokenStore {
  /** @internal */
  constructor(private readonly open: () => AccountScope) {}

  /** Gives 43 characters that are safe in a URL. Only their hash is kept, so they cannot be read again. */
  async issue(purpose: string, { data = null, lifetime = '1d', subject }: TokenOptions = {}): Promise<string> {
    const token = await insertToken(
      this.open(),
      { purpose: checkPurpose(purpose), lifetime },
      'select $4::text as subject, $5::jsonb as data',
      [subject === undefined ? null : checkSubject(subject), checkTokenData(data)],
    );
    if (token === undefined)
      throw new Error('A trigger or a policy on tierwire.tokens kept the token from being stored.');
    return token;
  }

  /** Spends the token and gives its data, or throws NOT_FOUND. If the transaction rolls back, it is unspent. */
  redeem<Data = unknown>(purpose: string, token: string): Promise<Data> {
    return this.dataOf(`delete from tierwire.tokens where ${LIVE_TOKEN} returning data::text`, purpose, token);
  }

  /** As `redeem`, but leaves the token unspent: for a page that shows what it is for. */
  peek<Data = unknown>(purpose: string, token: string): Promise<Data> {
    return this.dataOf(`select data::text from tierwire.tokens where ${LIVE_TOKEN}`, purpose, token);
  }

  /** Ends the token that was issued with this subject, if there is one. */
  async revoke(purpose: string, subject: string | number): Promise<void> {
    const values = [checkPurpose(purpose), checkSubject(subject)];
    await this.open().db.query('delete from tierwire.tokens where purpose = $1 and subject = $2', values);
  }

  private async dataOf<Data>(sql: string, purpose: string, token: string): Promise<Data> {
    const scope = this.open();
    const row = await firstRow<{ data: string }>(scope.db, sql, tokenKey(scope, checkPurpose(purpose), token));
    if (!row) throw unusableToken();
    return JSON.parse(row.data) as Data;
  }
}
