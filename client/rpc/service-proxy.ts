import type { CallMarker } from '../../shared/model/value-types.js';
import type { Query } from '../../shared/query/query.js';

type Delivered<Result> = Result extends Query<infer Item, infer _> ? Item[] : Result;

type Remoted<Method> = Method extends (call: never, ...args: infer Args) => infer Result
  ? (
      ...args: Args
    ) => Result extends AsyncIterable<infer Item> ? AsyncIterable<Delivered<Item>> : Promise<Delivered<Awaited<Result>>>
  : never;

type RemoteName<Service, Name extends keyof Service> = Service[Name] extends (
  call: infer First,
  ...args: never[]
) => unknown
  ? unknown extends First
    ? Name
    : First extends CallMarker
      ? Name
      : never
  : never;

/** A service class as a client calls it: without the `call` parameter, and with results that arrive later. */
export type ServiceProxy<Service> = { [Name in keyof Service as RemoteName<Service, Name>]: Remoted<Service[Name]> };

/** A service whose class the client does not have. */
export type AnyService = Record<string, (call: CallMarker, ...args: unknown[]) => unknown>;

/** It calls `streams`, though never before it has returned, once it knows that the method streams. */
export type MethodCaller = (method: string, args: unknown[], streams: () => void) => Promise<unknown>;

/**
 * Nothing at run time says which methods stream, so a result is both a promise and an iterable. The call is
 * sent as a plain one; for a method that streams, the gateway runs nothing and the promise gives the stream.
 */
export function createProxy<Service>(call: MethodCaller): ServiceProxy<Service> {
  const methods = new Map<string, unknown>();
  const methodOf =
    (name: string) =>
    (...args: unknown[]): Promise<unknown> => {
      const result: Promise<unknown> & Partial<AsyncIterable<unknown>> = call(name, args, () => leaveToReader(result));
      result[Symbol.asyncIterator] = iterate;
      return result;
    };
  return new Proxy({} as ServiceProxy<Service>, {
    get(_, name) {
      // Awaiting, logging or serializing a proxy must not call the gateway.
      if (typeof name !== 'string' || name === 'then' || name === 'toJSON') return undefined;
      if (!methods.has(name)) methods.set(name, methodOf(name));
      return methods.get(name);
    },
  });
}

/** A stream's refusal belongs to its first `next()`, however late that comes, and to nobody if none does. */
const leaveToReader = (result: Promise<unknown>): void => void result.catch(() => {});

function iterate(this: Promise<unknown>): AsyncGenerator<unknown> {
  leaveToReader(this);
  return itemsOf(this);
}

async function* itemsOf(result: Promise<unknown>): AsyncGenerator<unknown> {
  yield* (await result) as AsyncIterable<unknown>;
}
