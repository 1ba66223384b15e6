// Records a WebSocket's frames, and plays either side of them again.
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { decode, encode } from '@msgpack/msgpack';
import { WebSocket, WebSocketServer } from 'ws';
import { until } from '../rich/support.js';
import { repliesIn, steady, textOf } from './support.js';

export interface Frame {
  step: string;
  from: 'client' | 'gateway';
  /** In hexadecimal. */
  bytes: string;
}

const ITEM = 2;

export const recordedFrames = (): Frame[] => JSON.parse(textOf('socket.json'));

const bytesOf = ({ bytes }: Frame) => Buffer.from(bytes, 'hex');
const socketUrl = (url: string) => `${url.replace('http', 'ws')}/socket`;
const repliesOf = (frames: Frame[]) =>
  frames.flatMap((frame) => (frame.from === 'gateway' ? repliesIn(bytesOf(frame)) : []));

function callsIn(message: Uint8Array) {
  const [, calls] = decode(message) as [number, Array<[number, string, string, number[], { credit?: number }?]>];
  return calls.map(([id, destination, method, args, extras]) => ({ id, destination, method, args, ...extras }));
}

const callsOf = (frames: Frame[]) =>
  frames.flatMap((frame) => (frame.from === 'client' ? callsIn(bytesOf(frame)) : []));

async function listen(t, onConnection: (socket: WebSocket) => void): Promise<string> {
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0 }).on('connection', onConnection);
  await once(server, 'listening');
  t.teardown(() => {
    for (const socket of server.clients) socket.terminate();
    server.close();
  });
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

export async function startRecordingProxy(t, gatewayUrl: string) {
  const frames: Frame[] = [];
  const gateway = new WebSocket(socketUrl(gatewayUrl));
  await once(gateway, 'open');
  const pass = (from: Frame['from'], to: WebSocket) => (data: Buffer) => {
    frames.push({ step: proxy.step, from, bytes: data.toString('hex') });
    to.send(data);
  };
  const url = await listen(t, (client) => {
    client.on('message', pass('client', gateway)).on('close', () => gateway.close());
    gateway.on('message', pass('gateway', client));
  });
  const allAnswered = () =>
    callsOf(frames).filter(({ destination }) => destination !== '$control').length ===
    repliesOf(frames).filter(({ kind }) => kind !== ITEM).length;
  const proxy = { url, frames, step: '', settled: () => until(allAnswered) };
  return proxy;
}

/** Sends the old client's very bytes, each once the replies that it had waited for are in. Gives the new conversation. */
export async function playClient(gatewayUrl: string): Promise<Frame[]> {
  const old = recordedFrames();
  const frames: Frame[] = [];
  let step = '';
  const socket = new WebSocket(socketUrl(gatewayUrl));
  socket.on('message', (data: Buffer) => frames.push({ step, from: 'gateway', bytes: data.toString('hex') }));
  await once(socket, 'open');
  const tokenOf = (from: Frame[]) => {
    const login = repliesOf(from).find(({ value }) => (value as { token?: string } | null)?.token);
    return Buffer.from(encode((login?.value as { token?: string })?.token ?? '')).toString('hex');
  };
  const caughtUpWith = async (before: Frame[]) => {
    const expected = repliesOf(before).length;
    await until(() => repliesOf(frames).length >= expected).catch(() => {
      throw new Error(`Replies are missing in the step ${step}.`);
    });
  };
  try {
    for (const [at, frame] of old.entries()) {
      if (frame.from === 'gateway') continue;
      await caughtUpWith(old.slice(0, at));
      step = frame.step;
      frames.push({ ...frame, bytes: frame.bytes.replace(tokenOf(old), tokenOf(frames)) });
      socket.send(bytesOf(frames.at(-1)!));
    }
    await caughtUpWith(old);
  } finally {
    socket.close();
  }
  return frames;
}

/** Answers each message that starts or cancels a call with the frames that followed it then. */
export async function playGateway(t) {
  const waiting = recordedFrames();
  const grantsCredit = (message: Buffer) => callsIn(message).every(({ method }) => method === 'credit');
  const startsTurn = (frame: Frame) => frame.from === 'client' && !grantsCredit(bytesOf(frame));
  const url = await listen(t, (socket) =>
    socket.on('message', (data: Buffer) => {
      if (grantsCredit(data)) return;
      do {
        const frame = waiting.shift();
        if (frame?.from === 'gateway') socket.send(bytesOf(frame));
      } while (waiting[0] && !startsTurn(waiting[0]));
    }),
  );
  return { url, waiting };
}

/** The ids of streams that were sent an item without credit for it. */
export function overdrawn(frames: Frame[]): unknown[] {
  const credits = new Map<unknown, number>();
  const found = new Set<unknown>();
  const add = (id: unknown, amount: number) => credits.set(id, (credits.get(id) ?? 0) + amount).get(id)!;
  for (const frame of frames) {
    for (const { id, method, args, credit = 0 } of callsOf([frame])) {
      if (method === 'credit') add(args[0], args[1]!);
      else add(id, credit);
    }
    for (const { id, kind } of repliesOf([frame])) if (kind === ITEM && add(id, -1) < 0) found.add(id);
  }
  return [...found];
}

const patched = (patch, former = []) =>
  patch.flatMap((item) => (Array.isArray(item) ? [item] : former.slice(item.at, item.at + item.count)));

/** A live query's items with their patches applied, since one result can be reached by several patches. */
function withoutPatches(replies) {
  let tables = [];
  return replies.map((reply) => {
    const change = reply.kind === ITEM && reply.value.change;
    if (!change) return reply;
    tables = change.tables.map(({ type, fields, rows, links }) => {
      const before = tables.find((table) => table.type === type);
      return { type, fields, rows: patched(rows, before?.rows), links: links === true ? before.links : links };
    });
    return { ...reply, value: { ...reply.value, change: { ...change, tables } } };
  });
}

/** Each call with its replies. How replies are grouped into frames, and their order between calls, is free. */
export function conversationOf(frames: Frame[]) {
  const replies = repliesOf(frames);
  return frames.flatMap((frame) =>
    callsOf([frame])
      .filter(({ destination }) => destination !== '$control')
      .map(({ id, destination, method }) => {
        const own = replies.filter((reply) => reply.id === id);
        return {
          name: `${frame.step}: ${destination} ${method}`,
          replies: steady(method === 'watch' ? withoutPatches(own) : own),
        };
      }),
  );
}
