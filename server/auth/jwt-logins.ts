import { errors, type JWTPayload, type JWTVerifyOptions, jwtVerify } from 'jose';
import { hasCode, TierwireError } from '../../shared/errors.js';
import { type JwtSettings, keyAlgorithms, secretAlgorithms } from '../config/security-schema.js';
import type { Queryable } from '../postgres/driver/queryable.js';
import type { User } from '../access/caller.js';
import { firstRow } from './first-row.js';
import { userFromClaims } from './jwt-claims.js';
import type { Keys } from './jwt-keys.js';
import type { LoginMethod } from './logins.js';
import { unauthenticated, type Verified } from './provider.js';
import { sha256 } from './secrets.js';
import type { UserCache } from './user-cache.js';

const maxTokenLength = 16_384;
const lastDate = Date.UTC(9999, 0);

/** Leaves the signature out: a holder can spell it in other ways that still verify. */
function revocationKey(token: string): string {
  return sha256(token.slice(0, token.lastIndexOf('.')));
}

/** The application that a token was issued to: RFC 9068's claim, or else OpenID Connect's. */
const clientOf = (payload: JWTPayload): unknown => payload.client_id ?? payload.azp;

/** An issuer may give a new key a new id, the id of the old one, or none. */
const mayBeNewKey = (error: unknown): boolean =>
  error instanceof errors.JWKSNoMatchingKey || error instanceof errors.JWSSignatureVerificationFailed;

function refusal(error: unknown): TierwireError {
  if (error instanceof TierwireError) return error;
  if (error instanceof errors.JWTExpired) return unauthenticated('The token has expired.');
  if (error instanceof errors.JWKSNoMatchingKey) {
    return unauthenticated("The token's key is not among its issuer's. If the key is new, try again shortly.");
  }
  if (error instanceof errors.JWTClaimValidationFailed) {
    if (error.claim === 'aud' && error.reason === 'missing' && clientOf(error.payload) !== undefined) {
      return unauthenticated(
        'The token has no "aud" claim, but names its client. For such tokens the gateway needs security.login.jwt.clientId instead of audience.',
      );
    }
    return unauthenticated(`The token's "${error.claim}" claim is missing or not accepted.`);
  }
  return unauthenticated('The token is malformed, or not signed with an accepted key and algorithm.');
}

/** Tokens that an identity provider has signed. Only those that were logged out are stored. */
export class JwtLogins implements LoginMethod {
  private readonly options: JWTVerifyOptions;

  constructor(
    private readonly jwt: JwtSettings,
    private readonly keys: Keys,
    private readonly db: Queryable,
    private readonly cache: UserCache,
  ) {
    this.options = {
      algorithms: jwt.algorithms ?? [...(jwt.secret === undefined ? keyAlgorithms : secretAlgorithms)],
      issuer: jwt.issuer,
      audience: jwt.audience,
      clockTolerance: jwt.clockTolerance / 1000,
      requiredClaims: ['exp'],
    };
  }

  login(): Promise<never> {
    return Promise.reject(unauthenticated('This gateway takes no passwords. Send a token from its identity provider.'));
  }

  verifyBasic(): Promise<never> {
    return this.login();
  }

  verifyToken(token: string): User | Promise<User> {
    if (token.length > maxTokenLength) throw unauthenticated(`The token is longer than ${maxTokenLength} characters.`);
    return this.cache.get(sha256(token), () => this.verify(token));
  }

  async logout(token: string): Promise<void> {
    if (token.length > maxTokenLength) return;
    const payload = await this.readPayload(token).catch((error: unknown) => {
      if (!hasCode(error, 'UNAUTHENTICATED')) throw error;
    });
    if (!payload) return;
    await this.db.query(
      `insert into tierwire.revoked_tokens (token_hash, expires_at)
       values ($1, to_timestamp($2::float8 / 1000) + interval '1 hour') on conflict do nothing`,
      [revocationKey(token), this.endOf(payload)],
    );
    this.cache.forget(sha256(token));
  }

  private endOf({ exp = 0 }: JWTPayload): number {
    return Math.min(exp * 1000 + this.jwt.clockTolerance, lastDate);
  }

  private async verify(token: string): Promise<Verified> {
    const payload = await this.readPayload(token);
    const sql = 'select from tierwire.revoked_tokens where token_hash = $1';
    if (await firstRow(this.db, sql, [revocationKey(token)])) throw unauthenticated('The token was logged out.');
    return { user: userFromClaims(payload, this.jwt.claims), remaining: this.endOf(payload) - Date.now() };
  }

  private async readPayload(token: string): Promise<JWTPayload> {
    const payload = await this.checkSignature(token)
      .catch(async (error: unknown) => {
        if (!this.keys.reload || !mayBeNewKey(error)) throw error;
        await this.keys.reload();
        return this.checkSignature(token);
      })
      .catch((error: unknown) => Promise.reject(refusal(error)));
    const client = clientOf(payload);
    if (this.jwt.clientId && !this.jwt.clientId.some((accepted) => accepted === client)) {
      throw unauthenticated(`The token's "client_id" or "azp" claim is missing or not accepted.`);
    }
    return payload;
  }

  /** And the claims that jose knows. */
  private async checkSignature(token: string): Promise<JWTPayload> {
    try {
      return (await jwtVerify(token, this.keys.find, this.options)).payload;
    } catch (error) {
      if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
      return this.tryEachKey(token, error);
    }
  }

  /** For a token without a key id, while the issuer rotates its keys. */
  private async tryEachKey(token: string, keys: errors.JWKSMultipleMatchingKeys): Promise<JWTPayload> {
    for await (const key of keys) {
      try {
        return (await jwtVerify(token, key, this.options)).payload;
      } catch (error) {
        // Claims are checked only once the signature holds, so this was the key.
        if (error instanceof errors.JWTExpired || error instanceof errors.JWTClaimValidationFailed) throw error;
      }
    }
    throw new errors.JWSSignatureVerificationFailed();
  }
}
