import pg from 'pg';
import { type ClientClass, Dialer } from './dial.js';
import { hasRole } from './server-role.js';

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
      // Each client has its own, which the URL may set. Nothing waits in pg's queue.
      connectionTimeoutMillis: 0,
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
    this.on('connect', () => void (dialer().isSecondBest && this.search().catch(() => {})));
  }

  override connect(): Promise<pg.PoolClient> {
    return super.connect().catch(async (error: unknown) => {
      if (this.ending) throw error;
      const dialer = this.dialer();
      if (!dialer.hasAlternativeAfter(error)) throw dialer.explain(error);
      await this.search();
      return super.connect();
    });
  }

  private search(): Promise<void> {
    return (this.searching ??= this.dialer()
      .dial()
      .then((probe) => void probe.end())
      .finally(() => (this.searching = undefined)));
  }
}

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
