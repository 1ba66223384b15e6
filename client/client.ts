import type { Strategy } from '../shared/tracking/changes/save-graph.js';
import { Context, checkedStrategy } from './context/context.js';
import { ServiceCall } from './context/service-call.js';
import { BaseClient } from './rpc/base-client.js';
import type { CallOptions } from './rpc/connection.js';
import { type ConnectOptions, Link } from './rpc/link.js';
import { type AnyService, createProxy, type ServiceProxy } from './rpc/service-proxy.js';

export class Client extends BaseClient {
  readonly #link: Link;

  /** @internal */
  constructor(link: Link) {
    super(link);
    this.#link = link;
  }

  /** @internal For the parts of the SDK that are functions of their own. */
  static linkOf(client: Client): Link {
    return client.#link;
  }

  context(options: { strategy?: Strategy } = {}): Context {
    return new Context(this.#link, options.strategy);
  }

  /** Calls without a context: each reply's entities are fresh objects. */
  service<Service = AnyService>(
    destination: string,
    options: CallOptions & { strategy?: Strategy } = {},
  ): ServiceProxy<Service> {
    const link = this.#link;
    const target = {
      link,
      destination,
      strategy: checkedStrategy(options.strategy),
      options: link.withDefaults(options),
    };
    return createProxy((method, args, streams) => new ServiceCall(target, method, args).run(streams));
  }
}

/** Nothing is sent until the first call. */
export function connect(options: ConnectOptions): Client {
  return new Client(new Link(options));
}
