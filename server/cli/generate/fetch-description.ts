import { decode, ExtData, encode } from '@msgpack/msgpack';
import * as z from 'zod';
import type { Description } from '../../../shared/model/description.js';
import { defaultLimits } from '../../../shared/wire/limits.js';
import { scan } from '../../../shared/wire/scan.js';
import { StartupError } from '../../startup-error.js';
import { descriptionSchema } from './description-schema.js';

const timeoutMs = 30_000;
/** The id is nil when the whole request is refused, as for a bad token. Extras may follow the value. */
const callReply = z.tuple([z.literal([1, null]), z.number(), z.unknown()], z.unknown());
const replySchema = z.tuple([z.literal(1), z.tuple([callReply])], z.unknown());
const failureSchema = z.object({ code: z.string(), message: z.string() });

/** Asks a running gateway what the holder of `token`, or else an anonymous caller, may use. */
export async function fetchDescription(url: string, token: string | undefined): Promise<Description> {
  const endpoint = endpointOf(url);
  const { status, body } = await post(endpoint, token);
  const reply = replySchema.safeParse(decoded(body));
  if (!reply.success) throw new StartupError(`${endpoint} answered with status ${status}, but not as a gateway does.`);

  const [, outcome, value] = reply.data[1][0];
  if (outcome !== 0) {
    const failure = failureSchema.safeParse(value).data;
    throw new StartupError(
      `${endpoint} refused: ${failure ? `${failure.code}: ${failure.message}` : 'no reason given'}`,
    );
  }
  const description = descriptionSchema.safeParse(value);
  if (description.success) return description.data;
  const [issue] = description.error.issues;
  throw new StartupError(`${endpoint} sent a faulty description, at ${issue?.path.join('.')}: ${issue?.message}.`);
}

function endpointOf(url: string): string {
  const parsed = URL.canParse(url) ? new URL(url) : undefined;
  if (!parsed || !/^https?:$/.test(parsed.protocol)) {
    throw new StartupError('--from takes the URL of a gateway, as in --from http://127.0.0.1:4400.');
  }
  if (parsed.username || parsed.password) throw new StartupError('--from takes no password in its URL. Use --token.');
  return `${parsed.origin}${parsed.pathname.replace(/\/$/, '')}/gateway`;
}

async function post(endpoint: string, token: string | undefined): Promise<{ status: number; body: Uint8Array }> {
  // fetch would quote a bad token in its error.
  if (token !== undefined && !/^[!-~]+$/.test(token)) {
    throw new StartupError('The token is empty, or has a character that no token has.');
  }
  try {
    const response = await fetch(endpoint, {
      method: 'POST',
      headers: { 'content-type': 'application/msgpack', ...(token && { authorization: `Bearer ${token}` }) },
      body: encode([1, [[1, '$data', 'describe', []]]]).slice(),
      redirect: 'error',
      signal: AbortSignal.timeout(timeoutMs),
    });
    const chunks: Uint8Array[] = [];
    let size = 0;
    for await (const chunk of response.body ?? []) {
      size += chunk.length;
      if (size > defaultLimits.requestBytes) throw new Error(`its reply is over ${defaultLimits.requestBytes} bytes`);
      chunks.push(chunk);
    }
    return { status: response.status, body: Buffer.concat(chunks) };
  } catch (error) {
    const { message, cause } = error as Error;
    throw new StartupError(`Cannot read ${endpoint}: ${(cause instanceof Error && cause.message) || message}.`);
  }
}

function decoded(body: Uint8Array): unknown {
  try {
    scan(body, defaultLimits);
    return withoutExtensions(decode(body));
  } catch {
    return undefined;
  }
}

/** The one extension that a description has a use for is `undefined`. */
function withoutExtensions(value: unknown): unknown {
  if (value instanceof ExtData) return undefined;
  if (Array.isArray(value)) return value.map(withoutExtensions);
  if (typeof value !== 'object' || value === null) return value;
  if (Object.getPrototypeOf(value) !== Object.prototype) return undefined;
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, withoutExtensions(item)]));
}
