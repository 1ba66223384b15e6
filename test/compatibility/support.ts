import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { decode, ExtData } from '@msgpack/msgpack';
import { readSettings } from '../../server/config/load-settings.js';
import { createTestDatabase } from '../support/database.js';
import { startGateway } from '../support/gateway.js';
import { settings } from './fixtures/v1/app.js';

export const pathOf = (name: string) => fileURLToPath(new URL(`fixtures/v1/${name}`, import.meta.url));
export const textOf = (name: string) => readFileSync(pathOf(name), 'utf8');

/** One request over HTTP. The bodies are in hexadecimal. */
export interface Exchange {
  step: string;
  signedIn: boolean;
  request: string;
  status: number;
  type: string;
  reply: string;
}

export const recorded = (): Exchange[] => JSON.parse(textOf('exchanges.json'));

/** Receipt keys hold a time, so the fixtures are recorded and replayed on one and the same day. */
export function turnClockBack() {
  const now = Date.now;
  const shift = now() - Date.UTC(2026, 0, 1);
  Date.now = () => now() - shift;
}

/** Today's gateway with the old app, on a database that no gateway has seen. */
export const startFresh = (t) => startGateway(t, { ...settings, sql: textOf('app.sql') });

/** The same, on the database that the old gateway left. PostgreSQL's clock cannot be turned back, so expiry moves on. */
export async function startUpgraded(t) {
  const db = await createTestDatabase(t, textOf('database.sql'));
  for (const table of ['logins', 'receipts'])
    await db.query(`update tierwire.${table} set expires_at = now() + interval '1 hour'`);
  return startGateway(t, { ...settings, db });
}

export const settingsFiles = () => readdirSync(pathOf('settings')).filter((name) => name.endsWith('.yaml'));

export function meaningOf(name: string) {
  const loaded = readSettings(textOf(`settings/${name}`), `/app/${name}`, { DATABASE_NAME: 'shelf' });
  return JSON.parse(JSON.stringify(name === 'tierwire.yaml' ? loaded : loaded.security.login));
}

const isMap = (value: unknown): value is Record<string, unknown> => (value as object)?.constructor === Object;

/** `value` without the map keys that `old` lacks, since a later release may add some. */
export function cutTo(old: unknown, value: unknown): unknown {
  if (Array.isArray(old) && Array.isArray(value)) return value.map((item, at) => cutTo(old[at], item));
  if (!isMap(old) || !isMap(value)) return value;
  return Object.fromEntries(Object.keys(old).map((key) => [key, cutTo(old[key], value[key])]));
}

/** These differ from run to run, or are prose, so only their type counts. */
const passing = ['requestId', 'token', 'expiresAt', 'position', 'message'];

export function steady(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(steady);
  if (value instanceof ExtData)
    return `extension ${value.type}: ${Buffer.from(value.data as Uint8Array).toString('hex')}`;
  if (!isMap(value)) return value;
  const { fields, rows } = value;
  // The protocol matches a table's fields by name.
  if (Array.isArray(fields) && Array.isArray(rows)) {
    const named = rows.map((row) => row && Object.fromEntries(fields.map((name, at) => [name, row[at]])));
    return steady({ ...value, fields: undefined, rows: named });
  }
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, passing.includes(key) ? typeof item : steady(item)]),
  );
}

/** Read without the product's own decoder. */
export function repliesIn(message: Uint8Array) {
  const [version, list] = decode(message, { useBigInt64: true }) as [number, unknown[][]];
  return list.map(([id, kind, value, extras]) => ({ version, id, kind, value, extras: extras ?? {} }));
}

/** What a response says. */
export function contentOf({ status, type, reply }: Pick<Exchange, 'status' | 'type' | 'reply'>) {
  const bytes = Buffer.from(reply, 'hex');
  const frames = type === 'application/msgpack' ? [bytes] : [];
  for (let at = frames.length ? bytes.length : 0; at < bytes.length; at += 4 + bytes.readUInt32BE(at))
    frames.push(bytes.subarray(at + 4, at + 4 + bytes.readUInt32BE(at)));
  return { status, type, replies: frames.flatMap(repliesIn).map(steady) };
}

export function tokenIn(reply: string): string {
  return (decode(Buffer.from(reply, 'hex')) as [number, Array<[number, number, { token: string }]>])[1][0]![2].token;
}

/** Sends a recorded request's very bytes. */
export async function resend(url: string, { request, signedIn }: Exchange, token: string) {
  const response = await fetch(`${url}/gateway`, {
    method: 'POST',
    headers: { 'content-type': 'application/msgpack', ...(signedIn && { authorization: `Bearer ${token}` }) },
    body: Buffer.from(request, 'hex'),
  });
  const reply = Buffer.from(await response.arrayBuffer()).toString('hex');
  return { status: response.status, type: response.headers.get('content-type')!, reply };
}
