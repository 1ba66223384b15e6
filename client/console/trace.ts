import type { TracedStatement, WireReply } from '../../shared/wire/envelope.js';
import { encode } from '../transport/encode.js';
import { Client } from '../client.js';
import type { Request } from '../rpc/connection.js';
import { boot, openClient } from './gateway.js';

export interface Measures {
  /** The size of the replies as MessagePack, before compression and without their SQL. */
  bytes: number;
  statements: TracedStatement[];
}

interface Tracer {
  client: Client;
  /** Gives the measures that the calls made from now on add to. */
  start(this: void): Measures;
}

// Changed in place, since a request keeps its receipt's key for a resend.
const traced = (request: Request): Request => Object.assign(request, { extras: { ...request.extras, trace: true } });

function note(measures: Measures, reply: WireReply): WireReply {
  const [id, kind, value, { trace = [], ...extras } = {}] = reply;
  measures.bytes += encode(Object.keys(extras).length ? [id, kind, value, extras] : [id, kind, value]).length;
  measures.statements = measures.statements.concat(trace);
  return reply;
}

function tracerOf(client: Client): Tracer {
  const { connection } = Client.linkOf(client);
  const [call, stream] = [connection.call.bind(connection), connection.stream.bind(connection)];
  let current: Measures = { bytes: 0, statements: [] };
  connection.call = (request, options) => call(traced(request), options).then(note.bind(null, current));
  connection.stream = async function* (request, ...rest) {
    const measures = current;
    for await (const reply of stream(traced(request), ...rest)) yield note(measures, reply);
  };
  return { client, start: () => (current = { bytes: 0, statements: [] }) };
}

/** One for each channel and kept, so that a session-scoped service sees one session. */
const tracers = new Map<string, Tracer>();

/** A client with the login and model of `parent` that asks for the SQL of its calls. */
export function tracingClient(parent: Client, channel = boot.channel): Tracer {
  const tracer = tracers.get(channel.path) ?? tracerOf(openClient(undefined, channel));
  tracers.set(channel.path, tracer);
  const link = Client.linkOf(tracer.client);
  link.connection.token = parent.token;
  link.knownModel = Client.linkOf(parent).knownModel;
  tracer.start();
  return tracer;
}
