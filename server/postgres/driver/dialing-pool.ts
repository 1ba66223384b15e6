import pg from 'pg';
import { Dialer } from './dial.js';
import { hasRole } from './server-role.js';

type ClientClass = new (config?: pg.ClientConfig) => pg.Client;

interface DialingPoolConfig extends pg.PoolConfig {
  Client: ClientClass;
}

/** pg's pool knows one address. This one takes its dialer's route, and looks for another when that fails. */
export class DialingPool extends pg.Pool {
  private readonly dialer: () => Dialer;
  private searching: Promise<void> | undefined;

  constructor(url: string, { Client, ...config }: DialingPoolConfig) {
    // Made late, so that a replica's bad URL costs only that replica.
    let made: Dialer | undefined;
    const dialer = (): Dialer => (made ??= new Dialer(url));
    super({
      ...config,
      Client: dialingClient(Client, () => dialer().config(config)),
      // oxlint-disable-next-line no-misused-promises -- pg awaits it, though its types do not say so.
      async onConnect(client) {
        const { role } = dialer().route;
        if (
          !(await hasRole(
            client.on('error', () => {}),
            role,
          ))
        )
          throw new Error(`The server is not ${role}.`);
      },
    });
    this.dialer = dialer;
  }

  override connect(): Promise<pg.PoolClient> {
    return super.connect().catch(async (error: unknown) => {
      if (this.ending || isQueueTimeout(error)) throw error;
      const dialer = this.dialer();
      if (!dialer.hasAlternativeAfter(error)) throw dialer.explain(error);
      await (this.searching ??= dialer
        .dial()
        .then((probe) => void probe.end())
        .finally(() => (this.searching = undefined)));
      return super.connect();
    });
  }
}

const isQueueTimeout = (error: unknown): boolean =>
  error instanceof Error && error.message === 'timeout exceeded when trying to connect';

/** The pool makes clients where nothing catches, so one whose settings cannot be had fails as it connects. */
function dialingClient(Client: ClientClass, configure: () => pg.ClientConfig): ClientClass {
  // oxlint-disable-next-line no-extraneous-class -- the pool calls it with `new`.
  return class {
    constructor() {
      try {
        return new Client(configure());
      } catch (error) {
        const connect = (done: (error: unknown) => void): void => process.nextTick(done, error);
        return Object.assign(new Client({ ssl: false, sslnegotiation: 'postgres' }), { connect });
      }
    }
  } as ClientClass;
}
