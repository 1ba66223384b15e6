import { unpackValue } from '../../shared/wire/values.js';
import { backoff } from '../rpc/backoff.js';
import { Client } from '../client.js';
import type { Link, SignedInUser } from '../rpc/link.js';
import { throwIfError } from '../rpc/reply-error.js';

const FIRST_PAUSE_MS = 250;
const LONGEST_PAUSE_MS = 5000;
const PROBE_TIMEOUT_MS = 10_000;

/** Asks once whom the gateway takes this client for. Like any request, it brings `online` up to date. */
export async function probe({ connection }: Link): Promise<SignedInUser | null> {
  const request = { destination: '$auth', method: 'user', args: [] };
  const reply = await connection.call(request, { timeout: PROBE_TIMEOUT_MS });
  throwIfError(reply);
  return unpackValue(reply[2]) as SignedInUser | null;
}

/** Runs `work` after a pause that grows with `attempt`. */
export function later(attempt: number, work: () => void): ReturnType<typeof setTimeout> {
  const timer = setTimeout(work, backoff(attempt, FIRST_PAUSE_MS, LONGEST_PAUSE_MS));
  // Waiting for a gateway does not keep a Node program alive.
  (timer as { unref?(): void }).unref?.();
  return timer;
}

const probers = new WeakMap<Link, { watchers: number; stop(): void }>();

function startProbing(link: Link): () => void {
  let timer: ReturnType<typeof setTimeout> | undefined;
  let attempt = 0;
  let stopped = false;
  const ask = (): void => void probe(link).then(schedule, schedule);
  const schedule = (): void => {
    clearTimeout(timer);
    if (link.connection.online) attempt = 0;
    else if (!stopped && !link.connection.closed) timer = later(attempt++, ask);
  };
  link.listeners.add(schedule);
  // The browser knows of the network, not of the gateway, so its word is only a reason to ask.
  for (const event of ['online', 'offline']) globalThis.addEventListener?.(event, ask);
  schedule();
  return () => {
    stopped = true;
    clearTimeout(timer);
    link.listeners.delete(schedule);
    for (const event of ['online', 'offline']) globalThis.removeEventListener?.(event, ask);
  };
}

/** Calls `listener` when the user or the connection's state changes, and meanwhile looks out for a lost gateway. */
export function watchLink(link: Link, listener: () => void): () => void {
  const prober = probers.get(link) ?? { watchers: 0, stop: startProbing(link) };
  probers.set(link, prober);
  prober.watchers++;
  const own = (): void => {
    if (link.listeners.has(own)) listener();
  };
  const end = (): void => {
    link.closers.delete(end);
    if (!link.listeners.delete(own) || --prober.watchers) return;
    probers.delete(link);
    prober.stop();
  };
  link.listeners.add(own);
  link.closers.add(end);
  return end;
}

/**
 * Calls `listener` when `client.online` changes. Unlike `client.subscribe`, it keeps asking a gateway that was
 * lost, so it notices the return without a call of the application's. Returns the function that ends this.
 */
export function watchConnection(client: Client, listener: (online: boolean) => void): () => void {
  let { online } = client;
  return watchLink(Client.linkOf(client), () => {
    if (online !== client.online) listener((online = client.online));
  });
}
