// What a request over HTTP holds of the gateway's memory, from its first byte until its response has left.
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { FastifyInstance } from 'fastify';
import { addressKey } from '../config/address.js';
import { PACE, STREAM_END_PATIENCE } from '../limits/defaults.js';
import type { Withdrawal } from '../limits/fair-share.js';
import { callerGone, type MemoryClaim, SMALL_BYTES } from '../limits/memory-claim.js';
import { identify } from '../calls/origin.js';
import type { Runtime } from '../calls/runtime.js';

const claimsOf = new WeakMap<ServerResponse, MemoryClaim[]>();

const isOver = (response: ServerResponse): boolean => response.destroyed || response.req.socket.destroyed;

/** A pipelined response that is still waiting for the connection does not hear of its closing. */
function whenOver(response: ServerResponse, listener: () => void): void {
  if (response.socket) return void response.once('close', listener);
  const { socket } = response.req;
  const over = (): void => {
    socket.off('close', over);
    response.off('close', over);
    listener();
  };
  socket.setMaxListeners(0).on('close', over);
  response.on('close', over);
}

/** Takes over one hold on `claim`. A reader that takes nothing of a large reply loses its connection. */
export function holdUntilSent(runtime: Runtime, response: ServerResponse, claim: MemoryClaim, streams = false): void {
  if (isOver(response)) return claim.release();
  const known = claimsOf.get(response);
  if (known) known.push(claim);
  else {
    const claims = [claim];
    claimsOf.set(response, claims);
    whenOver(response, () => claims.forEach((own) => own.release()));
  }
  if (claim.bytes < SMALL_BYTES || response.listenerCount('timeout')) return;
  const patience = runtime.settings.limits.idleTimeout * (streams ? STREAM_END_PATIENCE : 1);
  response.setTimeout(Math.min(patience, 2 ** 31 - 1), () => response.writableEnded && response.destroy());
}

/** Who is calling, as far as a request's head tells. A password is left for later, since each try counts as a guess. */
export async function callerOfHead(runtime: Runtime, request: IncomingMessage): Promise<string> {
  try {
    if (!/^\s*basic/i.test(request.headers.authorization ?? ''))
      return (await identify(runtime, request, '')).callerKey;
  } catch {
    // The call itself reports it.
  }
  return addressKey((await runtime.rules.peers.identify(request)).address);
}

/** Leaves a large body unread, and so with its sender, until there is room for it. */
export function gateBodies(scope: FastifyInstance, runtime: Runtime): void {
  const { memory } = runtime;
  const { bodies, limits } = memory;

  async function reserve(request: IncomingMessage, response: ServerResponse, most: number): Promise<void> {
    const caller = await callerOfHead(runtime, request);
    const announced = Number(request.headers['content-length'] ?? 0);
    const withdrawals = new Set<Withdrawal>();
    let held = 0;
    const keep = (bytes: number): void => {
      bodies.give(caller, held - Math.min(held, bytes));
      held = Math.min(held, bytes);
    };
    whenOver(response, () => {
      for (const withdraw of withdrawals) withdraw(callerGone());
      keep(0);
    });
    if (!isOver(response)) {
      await bodies.take(caller, most, memory.waitOptions(caller, announced, withdrawals));
      if (announced >= PACE.largeBytes) memory.pacer.noteLarge(caller, announced);
      held = most;
    }
    if (isOver(response)) {
      keep(0);
      throw callerGone();
    }
    // A body without a length is mostly far smaller than it might have been.
    const before = request.socket.bytesRead;
    request.once('end', () => keep(request.socket.bytesRead - before + SMALL_BYTES));
  }

  scope.addHook('onRequest', ({ raw }, reply, done) => {
    const { 'content-length': length, 'transfer-encoding': chunked } = raw.headers;
    const most = chunked ? limits.requestBytes : Number(length ?? 0);
    // One that is too large is refused without being read.
    if (most < SMALL_BYTES || most > limits.requestBytes) done();
    else reserve(raw, reply.raw, most).then(() => done(), done);
  });
}
