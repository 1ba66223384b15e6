import pg from 'pg';
import type { SessionSettings } from './session-settings.js';

/** The statement refuses to run inside a transaction, as VACUUM does, or a procedure that commits. */
const NEEDS_NO_TRANSACTION = ['25001', '2D000'];

/**
 * Sends statements under settings that last for one transaction: the caller's claims, and behind a pooler in transaction
 * mode all of ours. So every transaction sets them, and a statement outside of one gets its own. All of it shares one
 * round trip.
 */
export class LocalSettings {
  private inTransaction = false;
  private readonly isolation: string;
  private readonly locally: string;

  constructor(
    private readonly client: pg.ClientBase,
    pooled: SessionSettings | undefined,
    claims: string | undefined,
  ) {
    this.isolation = pooled ? `${pooled.isolation}; ` : '';
    this.locally = [pooled?.locally, claims].filter((sql) => sql).join('; ');
  }

  /** `send` sends the statement `text` itself. */
  async send<Result>(text: string, send: () => Promise<Result>): Promise<Result> {
    if (text === 'commit' || text === 'rollback') this.inTransaction = false;
    else if (!this.inTransaction) {
      if (!/^begin\b/.test(text)) return this.enclose(send);
      this.inTransaction = true;
      const { isolation, locally } = this;
      const setUp = /\bisolation\b/.test(text) ? locally : `${isolation}${locally}`;
      const [begun] = await Promise.all([send(), this.client.query(setUp)]);
      return begun;
    }
    return send();
  }

  private async enclose<Result>(send: () => Promise<Result>): Promise<Result> {
    const { client, isolation, locally } = this;
    const sent = [client.query(`begin; ${isolation}${locally}`), send(), client.query('commit')] as const;
    await Promise.allSettled(sent);
    try {
      return (await Promise.all(sent))[1];
    } catch (error) {
      if (error instanceof pg.DatabaseError && NEEDS_NO_TRANSACTION.includes(error.code ?? '')) return send();
      throw error;
    }
  }
}
