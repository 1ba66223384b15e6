import pg from 'pg';
import { checkDatabaseUrl, explainConnectionFailure } from './connection-failure.js';

export const CONNECT_TIMEOUT_MS = 10_000;

/** A connection outside any pool, for start-up and commands. A failure is a `StartupError` that says what to do. */
export async function openConnection(url: string): Promise<pg.Client> {
  checkDatabaseUrl(url);
  let client: pg.Client | undefined;
  try {
    client = new pg.Client({ connectionString: url, connectionTimeoutMillis: CONNECT_TIMEOUT_MS });
    // A lost connection fails the next query; unheard, the event would end the process.
    client.on('error', () => {});
    await client.connect();
    return client;
  } catch (error) {
    await client?.end();
    throw explainConnectionFailure(error, url);
  }
}
