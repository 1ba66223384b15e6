// The one way in: every door hands its calls to `dispatch`.
import { hasCode, TierwireError } from '../../shared/errors.js';
import { type ReplyExtras, ReplyKind, type WireError, type WireReply } from '../../shared/wire/envelope.js';
import { explainDatabaseError } from '../write/database-errors.js';
import { withPlainEntities } from './entities/plain-entities.js';
import { ReplyTables } from './entities/reply-tables.js';
import { pressureOf } from './pressure.js';
import type { ActiveCall } from './active-call.js';
import { errorWithinLimits } from './answer.js';
import { requireExpectedUser, tellUser } from './expected-user.js';
import { findMethod, invokeService, namesStream } from './invoke-service.js';
import { stampPosition } from './replica-reads.js';
import type { Answer } from './runtime.js';
import { recheckCaller } from './recheck-caller.js';
import { toWireError } from './wire-error.js';

/** Takes one item of a stream. When the reader is behind it gives a promise, and the next is not made until that resolves. */
export type ItemSink = (item: WireReply) => Promise<unknown> | undefined;

const RECHECK_MS = 2000;

type Outcome = Answer | Promise<Answer> | AsyncIterable<Answer>;

/**
 * Runs a call to its end and gives its last reply, at once if nothing had to wait. It never throws or rejects.
 * Without `sink`, a stream is not started.
 */
export function dispatch(call: ActiveCall, sink?: ItemSink): WireReply | Promise<WireReply> {
  const started = performance.now();
  let reply: WireReply;
  try {
    admit(call);
    const outcome = route(call);
    const end = (last: WireReply): WireReply | Promise<WireReply> => conclude(call, last, started);
    if (outcome instanceof Promise) return follow(call, outcome).then(end);
    if (!(Symbol.asyncIterator in outcome)) reply = resultOf(call, outcome);
    else if (sink) return followStream(call, outcome, sink).then(end);
    else reply = [call.id, ReplyKind.stream, null];
  } catch (error) {
    reply = errorOf(call, error);
    if (!sink && namesStream(call)) reply[3] = { ...reply[3], stream: true };
  }
  return conclude(call, reply, started);
}

/** Only a call that has to wait is counted, and can be cancelled. */
function register(call: ActiveCall): void {
  call.runtime.calls.add(call);
  pressureOf(call.runtime).count(call, 1);
}

async function follow(call: ActiveCall, answer: Promise<Answer>): Promise<WireReply> {
  register(call);
  try {
    return resultOf(call, await untilCancelled(call, answer));
  } catch (error) {
    return errorOf(call, error);
  }
}

async function followStream(call: ActiveCall, items: AsyncIterable<Answer>, sink: ItemSink): Promise<WireReply> {
  call.streaming = true;
  register(call);
  const rechecking = setInterval(() => void recheck(call), RECHECK_MS);
  try {
    await untilCancelled(call, pump(call, items, sink));
    return withExtras(call, [call.id, ReplyKind.end, null], savedArguments(call));
  } catch (error) {
    return errorOf(call, error);
  } finally {
    clearInterval(rechecking);
  }
}

function conclude(call: ActiveCall, reply: WireReply, started: number): WireReply | Promise<WireReply> {
  clearTimeout(call.deadline);
  const stamps = call.runtime.pool.replicas && (call.openSession || call.replica) && !call.cancellation;
  return stamps ? stampPosition(call, reply).then(() => record(call, reply, started)) : record(call, reply, started);
}

function record(call: ActiveCall, reply: WireReply, started: number): WireReply {
  const { runtime, resolved } = call;
  call.end();
  if (runtime.calls.delete(call)) pressureOf(runtime).count(call, -1);
  const code = reply[1] === ReplyKind.error ? (reply[2] as WireError).code : undefined;
  const ended = { call, resolved, milliseconds: performance.now() - started, code };
  for (const observe of runtime.observers) observe(ended);
  return tellUser(call.origin, reply);
}

function admit(call: ActiveCall): void {
  const { runtime, origin, rules } = call;
  const { policy, settings } = rules;
  if (runtime.draining) throw new TierwireError('UNAVAILABLE', 'The gateway is stopping. Nothing ran; try again.');
  pressureOf(runtime).admit(call);
  if (settings.server.rateLimit) runtime.rateLimiter.count(origin.caller, settings.server.rateLimit);
  requireExpectedUser(call);
  const constraint = settings.channels[origin.channel]?.constraint;
  // A channel that needs a login has to let one happen.
  const signingIn = call.destination === '$auth' && policy.constraints.needsLogin(constraint, origin.caller);
  if (constraint !== undefined && !signingIn) {
    policy.require(
      { constraint, path: ['channels', origin.channel, 'constraint'] },
      origin.caller,
      `use the channel ${origin.channel}`,
    );
  }
  if (call.extras.trace && call.mayUseConsole) call.trace = [];
}

function startClock(call: ActiveCall, own = Number.POSITIVE_INFINITY): void {
  const timeout = Math.min(own, call.extras.timeout ?? own);
  call.resolved = true;
  if (timeout >= 2 ** 31) return;
  const expire = (): void => call.cancel(new TierwireError('TIMEOUT', `The call did not finish within ${timeout} ms.`));
  call.deadline = setTimeout(expire, timeout);
}

function route(call: ActiveCall): Outcome {
  const builtIn = call.runtime.builtIns.get(call.destination);
  if (!builtIn) {
    const [destination, method] = findMethod(call, call.destination, call.method);
    startClock(call, destination.timeout);
    return invokeService(call, destination, method);
  }
  const method = builtIn.get(call.method);
  if (!method) throw new TierwireError('NOT_FOUND', `${call.destination} has no method ${call.method}.`);
  startClock(call);
  return method(call, call.args);
}

/** The caller is answered at once, while the method winds down at its own pace. */
function untilCancelled<T>(call: ActiveCall, work: Promise<T>): Promise<T> {
  // Until then it has its arguments.
  const request = call.origin.claim?.retain();
  if (request) work.finally(() => request.release()).catch(() => {});
  return new Promise((resolve, reject) => {
    call.onCancel = reject;
    if (call.cancellation) reject(call.cancellation);
    work.then(resolve, reject);
  });
}

async function pump(call: ActiveCall, items: AsyncIterable<Answer>, sink: ItemSink): Promise<void> {
  for await (const answer of items) {
    if (call.cancellation) return;
    const { value, extras } = withPlainEntities(call, answer);
    const item: WireReply = extras ? [call.id, ReplyKind.item, value, extras] : [call.id, ReplyKind.item, value];
    if (call.runtime.pool.replicas && (extras || call.openSession)) await stampPosition(call, item);
    await untilRead(call, sink(tellUser(call.origin, item)));
    if (call.cancellation) return;
  }
}

/** Ends a stream whose reader takes nothing. A live query holds no connection, and skips what its reader misses. */
async function untilRead(call: ActiveCall, sending: ReturnType<ItemSink>): Promise<unknown> {
  if (!sending || call.destination === '$live') return sending;
  const { idleTimeout } = call.rules.settings.limits;
  const message = `The stream was not read for ${idleTimeout} ms (limits.idleTimeout). Read on sooner, or use pages.`;
  const timer = setTimeout(() => call.cancel(new TierwireError('TIMEOUT', message)), idleTimeout);
  try {
    return await sending;
  } finally {
    clearTimeout(timer);
  }
}

async function recheck(call: ActiveCall): Promise<void> {
  try {
    const lost = await recheckCaller(call);
    if (lost) call.cancel(lost);
  } catch (error) {
    if (hasCode(error, 'UNAUTHENTICATED')) call.cancel(error);
  }
}

function withExtras(call: ActiveCall, reply: WireReply, extras?: ReplyExtras): WireReply {
  if (extras || call.trace) reply[3] = call.trace ? { ...extras, trace: call.trace } : extras;
  return reply;
}

function resultOf(call: ActiveCall, answer: Answer): WireReply {
  const { value, extras } = withPlainEntities(call, answer);
  return withExtras(call, [call.id, ReplyKind.result, value], extras);
}

/** What a method saved of the client's entities before it failed, or after its last item, must not be saved again. */
const savedArguments = ({ openWorkspace: workspace, cancellation }: ActiveCall): ReplyExtras | undefined =>
  workspace?.request.size && !cancellation ? new ReplyTables(workspace, Number.POSITIVE_INFINITY).finish() : undefined;

function errorOf(call: ActiveCall, cause: unknown): WireReply {
  const { openWorkspace: workspace, runtime } = call;
  const error = explainDatabaseError(cause, {
    tables: runtime.data.tables,
    access: call.clientAccess,
    saved: workspace?.written.tables,
  });
  const reply: WireReply = [
    call.id,
    ReplyKind.error,
    errorWithinLimits(call, toWireError(error, call.origin.requestId, call.log, workspace)),
  ];
  try {
    return withExtras(call, reply, savedArguments(call));
  } catch (failure) {
    call.log.error({ err: failure }, 'What the call had saved could not be sent');
    return reply;
  }
}
