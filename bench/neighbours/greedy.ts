// The greedy caller: node --import tsx greedy.ts URL WAYS SECONDS. It prints its outcomes as JSON.
import { setTimeout as sleep } from 'node:timers/promises';
import { connect, live } from '../../client/index.js';
import { TierwireError } from '../../shared/errors.js';
import {
  MESSAGE_TYPE,
  PROTOCOL_VERSION,
  ReplyKind,
  type ReplyMessage,
  type WireError,
} from '../../shared/wire/envelope.js';
import { decode, encode } from '../../shared/wire/messagepack.js';
import { SAVED_ROWS } from './app.js';

const [url = '', chosen = '', seconds] = process.argv.slice(2);
const client = connect({ url });
await client.login('greedy', 'any');
const query = (entity: string) => client.context().query(entity);

const rows = Array<null>(SAVED_ROWS).fill(null);
const tables = [{ type: 'Import', fields: ['body'], rows, changes: rows.map((_, at) => [`row ${at}`]) }];
const largeSave = encode([PROTOCOL_VERSION, [[1, '$data', 'save', [], { tables }]]]);

/** Encoded once, so that this process can send saves faster than the gateway takes them. */
async function save(): Promise<void> {
  const headers = { 'content-type': MESSAGE_TYPE, authorization: `Basic ${btoa('greedy:any')}` };
  const response = await fetch(`${url}/gateway`, { method: 'POST', body: largeSave, headers });
  const [reply] = (decode(new Uint8Array(await response.arrayBuffer())) as ReplyMessage)[1];
  if (reply?.[1] !== ReplyKind.error) return;
  const { code, message } = reply[2] as WireError;
  throw new TierwireError(code, message);
}

interface Note {
  id: number;
  body: string;
}

const hugeValue = (): Promise<unknown> =>
  client
    .context()
    .query<Note>('Note')
    .where({ id: 1 })
    .select(({ body }) => ({
      grown: body.replace('note', 'x'.repeat(550)).replace('x', 'y'.repeat(1000)).replace('y', 'z'.repeat(1000)),
    }))
    .toArray();

const forever = new Promise<never>(() => {});
let liveQueries = 0;

/** By name: how many it keeps going at once, and one of them. */
const ways: Record<string, Array<[number, () => Promise<unknown>]>> = {
  slow: [[30, () => query('Slow').toArray()]],
  holding: [
    [
      6,
      () =>
        query('Wide')
          .stream()
          [Symbol.asyncIterator]()
          .next()
          .then(() => forever),
    ],
    [10, () => new Promise((_, onError) => live(query('Slow').take(++liveQueries), () => {}, { onError }))],
  ],
  value: [[1, hugeValue]],
  reads: [
    [3, () => query('Wide').toArray()],
    [3, () => query('Wide').take(200).toArray()],
  ],
  saves: [[6, save]],
  flood: [[500, () => client.context().find('Note', 1)]],
};

const outcomes: Record<string, number> = {};

async function repeat(work: () => Promise<unknown>): Promise<never> {
  for (;;) {
    const outcome = await work().then(
      () => 'OK',
      // A failure of the connection has a cause.
      (error: unknown) => (error instanceof TierwireError && !error.cause ? error.code : `uncoded: ${String(error)}`),
    );
    outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
  }
}

console.log('ready');
for (const [count, work] of chosen.split(',').flatMap((name) => ways[name] ?? []))
  for (let at = 0; at < count; at++) void repeat(work);
await sleep(Number(seconds) * 1000);
process.stdout.write(`${JSON.stringify(outcomes)}\n`, () => process.exit());
