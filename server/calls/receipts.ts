// Exactly once: a call's reply is stored in the call's own transaction, and a resend is answered from there.
import { hash } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { decode, ExtensionCodec } from '@msgpack/msgpack';
import { badRequest, TierwireError } from '../../shared/errors.js';
import { callKey } from '../../shared/wire/envelope.js';
import { Ext, UNSET } from '../../shared/wire/extensions.js';
import { encode, encodeWith } from '../../shared/wire/messagepack.js';
import type { Runner } from '../postgres/session/connection.js';
import type { Pool } from '../postgres/session/pool.js';
import { withRetries } from '../postgres/session/session.js';
import type { Transaction } from '../postgres/session/transaction.js';
import type { UnchangedValues } from '../write/result/reply.js';
import type { ActiveCall } from './active-call.js';
import { longUnwrittenValues, type Omission, omitValues, restoreValues } from './entities/omitted-values.js';
import { isSameDigest, maskReply, slowDigest, unmaskReply } from './receipt-secrets.js';
import type { Answer } from './runtime.js';

interface Receipt {
  readonly key: string;
  readonly owner: string;
  digest(this: void): Buffer;
  readonly expires: string;
}

/** `unchanged` is given by a save, which knows exactly what it changed. */
type Outcome = Answer & { readonly unchanged?: UnchangedValues };

// Clocks differ. A receipt outlives the age at which its resend is refused by this much, on whichever node.
const CLOCK_MARGIN_MS = 24 * 3_600_000;
const RECEIPT_FORMAT = 1;

// A stored reply comes back as it was packed. The doors know `undefined` by the one object that stands for it.
const extensionCodec = new ExtensionCodec();
extensionCodec.register({ type: Ext.undefined, encode: () => null, decode: () => UNSET });
const decodeVerbatim = (bytes: Uint8Array): unknown => decode(bytes, { extensionCodec });

const digestOf = ({ destination, method, args, extras }: ActiveCall): Buffer =>
  encodeWith([destination, method, args, extras.tables], (bytes) => hash('sha256', bytes, 'buffer'));

function receiptOf(call: ActiveCall): Receipt | undefined {
  const { time, session } = call.origin.header;
  const key =
    call.extras.key ?? (time !== undefined && session !== undefined ? callKey(time, session, call.id) : undefined);
  if (key === undefined) return undefined;
  const sent = Number(/^(\d{1,15})\.[\w.-]{8,100}$/.exec(key)?.[1]);
  if (Number.isNaN(sent))
    throw badRequest("A call's key must be its time in milliseconds, a dot, and 8 to 100 letters or digits.");
  if (!call.runtime.hasOwnTables)
    throw new TierwireError(
      'FORBIDDEN',
      'This gateway can only read: run "tierwire migrate" as the owner of the database.',
    );
  const { receiptLifetime } = call.rules.settings.database;
  const now = Date.now();
  if (now - sent > receiptLifetime || sent - now > CLOCK_MARGIN_MS) {
    const message =
      'This save is too old to tell whether it was applied, or the clock that dated it is wrong. It was not applied now.';
    throw new TierwireError('RECEIPT_EXPIRED', message, { details: { now } });
  }
  let digest: Buffer | undefined;
  return {
    key,
    owner: JSON.stringify(call.user?.id ?? null),
    digest: () => (digest ??= digestOf(call)),
    expires: new Date(sent + receiptLifetime + CLOCK_MARGIN_MS).toISOString(),
  };
}

function storedReply(call: ActiveCall, { value, extras, unchanged }: Outcome): Buffer {
  const { tables = [] } = extras ?? {};
  const omitted = unchanged ?? (tables.length ? longUnwrittenValues(call.workspace, tables) : undefined);
  // A client that saves with deltas holds the rest of its rows already.
  const omissions: Omission[] | undefined = unchanged && call.extras.delta ? undefined : [];
  const reply = omitted?.size
    ? [RECEIPT_FORMAT, value, { ...extras, tables: omitValues(tables, omitted, omissions) }, omissions]
    : [RECEIPT_FORMAT, value, extras];
  return Buffer.from(encode(reply).buffer);
}

const bytesOf = (bytea: string): Buffer => Buffer.from(bytea.slice(2), 'hex');

async function lookUp(call: ActiveCall, runner: Runner, { key, owner, digest }: Receipt): Promise<Answer | undefined> {
  const text = 'select owner, digest, reply from tierwire.receipts where id = $1';
  const [found] = (await runner.run({ text, values: [key], prepare: true })) as string[][];
  if (!found) return undefined;
  const [storedOwner, storedDigest = '', reply = ''] = found;
  // Any other code would tell the client that the save was not applied, and it would send it again under a new key.
  if (storedOwner !== owner && owner === 'null')
    throw new TierwireError('UNAUTHENTICATED', 'Sign in again to learn the outcome of this call.');
  if (storedOwner !== owner || !(await isSameDigest(digest(), bytesOf(storedDigest)))) {
    throw badRequest('This key has already been used for another call. Nothing was written.');
  }
  const [format, value, extras, omissions] = decodeVerbatim(await unmaskReply(bytesOf(reply), runner)) as [
    number,
    unknown,
    Answer['extras'] | null,
    (Omission[] | null)?,
  ];
  if (format !== RECEIPT_FORMAT)
    throw new TierwireError(
      'UNAVAILABLE',
      'This save was applied by a newer gateway, whose receipt this one cannot read.',
    );
  if (omissions) await restoreValues(call.workspace, extras?.tables ?? [], omissions);
  return { value, extras: extras ?? undefined };
}

export interface OnceOptions {
  /** Looks for the receipt before `work` runs, and not only when it fails: `work` may do more than write rows. */
  readonly looksFirst: boolean;
  readonly takesPassword?: boolean;
  /** Holds an earlier answer to the rules as they are now. */
  replay(answer: Answer): Promise<Answer>;
}

/** Runs `work` in a transaction, from the start again after a deadlock, and at most once for each key. */
export async function exactlyOnce(
  call: ActiveCall,
  options: OnceOptions,
  work: (transaction: Transaction) => Promise<Outcome>,
): Promise<Answer> {
  const receipt = receiptOf(call);
  const { session } = call;
  const attempt = async (transaction: Transaction): Promise<Answer> => {
    call.startOver();
    session.base = transaction;
    if (receipt && options.looksFirst) {
      receipt.digest();
      const lock = transaction.run({
        text: 'select pg_advisory_xact_lock(hashtextextended($1, 0))',
        values: [receipt.key],
        prepare: true,
      });
      const [, earlier] = await Promise.all([lock, lookUp(call, transaction, receipt)]);
      if (earlier) return options.replay(earlier);
    }
    // Worked out while the database is busy.
    if (receipt && !options.looksFirst)
      void nextTurn()
        .then(receipt.digest)
        .catch(() => {});
    const answer = await work(transaction);
    if (receipt) {
      const secrets = call.openAccounts?.secrets;
      const reply = secrets ? maskReply(storedReply(call, answer), secrets) : storedReply(call, answer);
      const digest =
        options.takesPassword || secrets?.passwords.size ? await slowDigest(receipt.digest()) : receipt.digest();
      const text = 'insert into tierwire.receipts (id, owner, digest, reply, expires_at) values ($1, $2, $3, $4, $5)';
      transaction.closing.push({
        text,
        values: [receipt.key, receipt.owner, digest, reply, receipt.expires],
        prepare: true,
      });
    }
    return answer;
  };
  try {
    return await withRetries(() => session.transaction(attempt));
  } catch (error) {
    // A second attempt fails on the first one's rows or, at the latest, on its receipt.
    const earlier = receipt && !call.cancellation && (await lookUp(call, session, receipt));
    if (earlier) return options.replay(earlier);
    throw error;
  }
}

const PRUNE_BATCH = 5000;

export async function pruneReceipts(pool: Pool): Promise<void> {
  for (let pruned = PRUNE_BATCH; pruned === PRUNE_BATCH; ) {
    const { rowCount } = await pool.query(
      `delete from tierwire.receipts where id in
         (select id from tierwire.receipts where expires_at < now() limit ${PRUNE_BATCH} for update skip locked)`,
    );
    pruned = rowCount ?? 0;
  }
}
