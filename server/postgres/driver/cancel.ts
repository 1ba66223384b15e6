// pg has no public way to cancel a statement on a connection that it has lent out.
import pg from 'pg';

interface Cancellable {
  host: string;
  port: number;
  processID?: number;
  secretKey?: number;
}

interface CancelConnection extends pg.Connection {
  connect(portOrPath: number | string, host?: string): void;
  cancel?(processID: number, secretKey: number): void;
}

const GIVE_UP_MS = 10_000;

/** The process id that the peer announced for cancellations. A pooler makes one up. */
export const announcedProcessId = (client: pg.ClientBase): number | undefined =>
  (client as unknown as Cancellable).processID;

/**
 * Asks the server to stop what `client` is running. Unlike pg_cancel_backend, this passes through PgBouncer.
 * Should pg lack the means, the connection is dropped, which frees the caller at once and the server by its timeout.
 */
export function cancelStatement(client: pg.PoolClient): void {
  const { host, port, processID, secretKey } = client as unknown as Cancellable;
  const connection = new pg.Connection() as CancelConnection;
  if (processID === undefined || secretKey === undefined || !connection.cancel) return sever(client);
  // The peer closes first: PgBouncer drops a request whose sender has gone.
  const timer = setTimeout(() => connection.stream.destroy(), GIVE_UP_MS).unref();
  connection.on('error', () => {});
  connection.once('end', () => clearTimeout(timer));
  connection.once('connect', () => connection.cancel?.(processID, secretKey));
  if (host.startsWith('/')) connection.connect(`${host}/.s.PGSQL.${port}`);
  else connection.connect(port, host);
}

/** Fails the client's statements at once. Its own `end` would wait for their answers. */
export function sever(client: pg.PoolClient): void {
  (client as unknown as pg.Client).connection.stream.destroy();
}
