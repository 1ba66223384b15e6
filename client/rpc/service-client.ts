import { badRequest } from '../../shared/errors.js';
import { isEntityClass } from '../../shared/model/mapping.js';
import { ReplyKind, type WireReply } from '../../shared/wire/envelope.js';
import { type Place, packValue, unpackValue } from '../../shared/wire/values.js';
import { BaseClient } from './base-client.js';
import type { CallOptions, Request } from './connection.js';
import { invoke } from './resend.js';
import { ServiceLink, type ServiceOptions } from './service-link.js';
import { type AnyService, createProxy, type ServiceProxy } from './service-proxy.js';
import { checkReply } from './wire-error.js';

function refuseEntity(value: object): undefined {
  if (isEntityClass(value.constructor)) throw badRequest('To pass an entity to a service, use connect.');
}

function resultOf(reply: WireReply): unknown {
  const [, , value, { objects = [] } = {}] = checkReply(reply);
  // All exist before any is filled, since they may refer to each other.
  const entities = objects.map((table) => table.map(() => ({})));
  const entityAt = ([table, row]: Place): object | undefined => entities[table]?.[row];
  for (const [at, table] of entities.entries())
    for (const [row, entity] of table.entries()) Object.assign(entity, unpackValue(objects[at]?.[row], entityAt));
  return unpackValue(value, entityAt);
}

/** A client without contexts. Entities arrive as plain objects, and none can be sent. */
export class ServiceClient extends BaseClient {
  readonly #link: ServiceLink;

  /** @internal */
  constructor(link: ServiceLink) {
    super(link);
    this.#link = link;
  }

  service<Service = AnyService>(destination: string, callOptions?: CallOptions): ServiceProxy<Service> {
    const { connection, login } = this.#link;
    const options = this.#link.withDefaults(callOptions);
    async function* items(request: Request): AsyncGenerator<unknown> {
      for await (const reply of connection.stream(request, options)) {
        if (reply[1] === ReplyKind.end) return;
        yield resultOf(reply);
      }
    }
    return createProxy(async (method, values, streams) => {
      const args = values.map((value, at) => packValue(value, `arguments[${at}]`, refuseEntity));
      const request = { destination, method, args, extras: { plain: true }, userSession: login.userSession };
      const reply = await invoke(connection, request, options, streams);
      return reply[1] === ReplyKind.stream ? { [Symbol.asyncIterator]: () => items(request) } : resultOf(reply);
    });
  }
}

/** Like `connect`, for a program that only calls services. Its bundle holds no queries and no change tracking. */
export function connectServices(options: ServiceOptions): ServiceClient {
  return new ServiceClient(new ServiceLink(options));
}
