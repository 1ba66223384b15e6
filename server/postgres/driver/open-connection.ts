import type pg from 'pg';
import { type DialConfig, Dialer } from './dial.js';
import { LocalSettings } from './local-settings.js';
import type { Queryable } from './queryable.js';
import { SessionSettings } from './session-settings.js';

/** A connection outside any pool, for start-up, commands and the change feed. */
export interface OwnConnection extends Queryable {
  /** For its events, and for scripts that begin and end transactions themselves. */
  readonly client: pg.Client;
  end(): Promise<void>;
}

const settings = new SessionSettings();

/** Its statements run under our settings, behind a pooler too. A failure is a `StartupError` that says what to do. */
export async function openConnection(url: string, defaults?: DialConfig): Promise<OwnConnection> {
  const client = await new Dialer(url).dial({ ...defaults, pipeline: true });
  const isDirect = await settings.pin(client).catch((error: unknown) => {
    client.connection.stream.destroy();
    throw error;
  });
  const pooler = isDirect ? undefined : new LocalSettings(client, settings, undefined);
  return {
    client,
    query<Row extends object>(text: string, values?: unknown[]): Promise<{ rows: Row[] }> {
      const send = (): Promise<{ rows: Row[] }> => client.query<Row>(text, values);
      return pooler ? pooler.send(text, send) : send();
    },
    end: () => client.end(),
  };
}
