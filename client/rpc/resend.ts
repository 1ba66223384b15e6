// When a request may be sent again, and how long to keep at it.
import { hasCode, TierwireError } from '../../shared/errors.js';
import { ReplyKind, type WireError, type WireReply } from '../../shared/wire/envelope.js';
import { TransportError } from '../transport/transport.js';
import { backoff } from './backoff.js';
import type { CallOptions, Connection, Request } from './connection.js';
import { wasNeverSent } from './stop-reason.js';
import { checkReply, codeOf } from './wire-error.js';

export interface ResendOptions extends CallOptions {
  /** Milliseconds after which no further attempt starts. */
  retryFor: number;
}

/** What is known of a request that has a receipt. */
export interface Delivery {
  /** An attempt may have been applied, and nothing since has said whether it was. */
  uncertain: boolean;
  /** The request has got another key, and leaves again only when this resolves. */
  rekeyed?(): Promise<void>;
}

const FIRST_DELAY_MS = 20;
const LONGEST_DELAY_MS = 1000;
const READ_ATTEMPTS = 4;

const pause = (attempt: number): Promise<void> =>
  new Promise((resolve) => setTimeout(resolve, backoff(attempt, FIRST_DELAY_MS, LONGEST_DELAY_MS)));

/** For a request that changes nothing, so that a lost reply leaves no doubt. */
export async function read(connection: Connection, request: Request, options?: CallOptions): Promise<WireReply> {
  for (let attempt = 1; ; attempt++) {
    try {
      const reply = await connection.call(request, options);
      const code = codeOf(reply);
      // This refusal has told the client that its login has lapsed, and what anyone may read is still open to it.
      const lapsed = attempt === 1 && code === 'UNAUTHENTICATED' && reply[3]?.user === null;
      // A node that is stopping says so, and the balancer gives the next attempt to another.
      if ((code !== 'UNAVAILABLE' && !lapsed) || attempt === READ_ATTEMPTS) return checkReply(reply);
    } catch (cause) {
      if (!(cause instanceof TransportError) || cause.code === 'UNAVAILABLE') throw cause;
      if (attempt === READ_ATTEMPTS)
        throw new TransportError('UNAVAILABLE', 'The gateway cannot be reached.', { cause });
    }
    await pause(attempt - 1);
  }
}

/** These come before the gateway has looked for a receipt, or without its knowing the outcome. */
const SETTLES_NOTHING = ['UNAVAILABLE', 'OUTCOME_UNKNOWN', 'TIMEOUT', 'CANCELLED', 'UNAUTHENTICATED', 'RATE_LIMITED'];

function settles(reply: WireReply): boolean {
  const code = codeOf(reply) ?? '';
  // So does the refusal of a whole message, and that of a channel, which names no entity.
  const turnedAway = reply[0] === null || (code === 'FORBIDDEN' && !(reply[2] as WireError).entity);
  return !turnedAway && !SETTLES_NOTHING.includes(code);
}

/** Sends a request that has a receipt until it is answered. The gateway applies it once, however often it comes. */
export async function deliver(
  connection: Connection,
  request: Request,
  options: ResendOptions,
  delivery: Delivery,
): Promise<WireReply> {
  const deadline = Date.now() + options.retryFor;
  request.sent ||= delivery.uncertain;
  for (let attempt = 0; ; attempt++) {
    let reply: WireReply | undefined;
    let failure: unknown;
    try {
      reply = await connection.call(request, options);
    } catch (error) {
      if (!(error instanceof TierwireError)) throw error;
      failure = error;
    }
    const code = (reply ? codeOf(reply) : (failure as TierwireError).code) ?? '';
    if (code === 'RECEIPT_EXPIRED' && reply && !delivery.uncertain && attempt < 2) {
      correctClock(connection, request, reply);
      await delivery.rekeyed?.();
      continue;
    }
    if (['OUTCOME_UNKNOWN', 'TIMEOUT', 'CANCELLED'].includes(code)) delivery.uncertain ||= !wasNeverSent(failure);
    else if (reply && settles(reply)) delivery.uncertain = false;
    else if (code === 'LIMIT_EXCEEDED' && delivery.uncertain)
      delivery.uncertain = !(await revoke(connection, request, options));
    const passing = code === 'UNAVAILABLE' || code === 'OUTCOME_UNKNOWN';
    if (passing && Date.now() < deadline) await pause(attempt);
    else if (passing && delivery.uncertain) {
      const message =
        'The gateway did not answer in time, so the outcome is unknown. A save is sent again by the next save.';
      throw new TierwireError('OUTCOME_UNKNOWN', message, { cause: failure });
    } else if (reply) return reply;
    else throw failure;
  }
}

/**
 * A request that is too large never gets as far as its receipt. An empty save under its key passes only if it was
 * not applied, and then it never can be.
 */
const revoke = (connection: Connection, { key, userSession }: Request, options: CallOptions): Promise<boolean> =>
  read(
    connection,
    { destination: '$data', method: 'save', args: [], extras: { tables: [] }, key, userSession },
    options,
  ).then(
    () => true,
    () => false,
  );

/** A request that never arrived before cannot be too old, so it is this machine's clock that is wrong. */
function correctClock(connection: Connection, request: Request, [, , error]: WireReply): void {
  connection.clockOffset = ((error as WireError).details as { now: number }).now - Date.now();
  request.key = connection.newKey();
}

/**
 * Calls a service method. If the reply is lost, only a `@Transactional` one is sent again. `streams` hears, before the
 * outcome, that the method is known to stream.
 */
export async function invoke(
  connection: Connection,
  request: Request,
  options: ResendOptions,
  streams: () => void,
): Promise<WireReply> {
  const { streaming, resendable } = connection;
  const { destination, method } = request;
  try {
    let reply: WireReply;
    try {
      reply = await connection.call(request, options);
    } catch (error) {
      if (!hasCode(error, 'OUTCOME_UNKNOWN') || !(await isResendable(connection, request, options))) throw error;
      return await deliver(connection, request, options, { uncertain: true });
    }
    if (reply[1] === ReplyKind.stream || reply[3]?.stream) streaming.add(`${destination} ${method}`);
    const code = codeOf(reply);
    if (!code) {
      const known = resendable.get(destination) ?? new Map<string, boolean>();
      resendable.set(destination, known.set(method, !!reply[3]?.resendable));
      return reply;
    }
    const uncertain = code === 'OUTCOME_UNKNOWN';
    const again = (uncertain || code === 'RECEIPT_EXPIRED') && (await isResendable(connection, request, options));
    return again ? await deliver(connection, request, options, { uncertain }) : reply;
  } finally {
    if (streaming.size && streaming.has(`${destination} ${method}`)) streams();
  }
}

async function isResendable(
  connection: Connection,
  { destination, method, userSession }: Request,
  options: ResendOptions,
): Promise<boolean> {
  // A method may have stopped being transactional, so only a no is taken from memory.
  if (connection.resendable.get(destination)?.get(method) === false) return false;
  const question = { destination: '$data', method: 'resendable', args: [destination, method], userSession };
  return deliver(connection, question, options, { uncertain: false }).then(
    (reply) => reply[2] === true,
    () => false,
  );
}
