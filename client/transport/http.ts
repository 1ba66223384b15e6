import { TierwireError } from '../../shared/errors.js';
import {
  MESSAGE_TYPE,
  PROTOCOL_VERSION,
  type ReplyMessage,
  type RequestHeader,
  STREAM_TYPE,
  type WireError,
  type WireReply,
} from '../../shared/wire/envelope.js';
import { decode } from './decode.js';
import { encode } from './encode.js';
import { type OutgoingCall, type PendingCall, replyLost, type Transport, unreachable } from './transport.js';

export interface HttpOptions {
  fetch?: typeof fetch;
  /** Sent with every request. */
  headers?: Record<string, string>;
  /** Keeps the login in an HttpOnly cookie, where scripts cannot read it and a reload does not lose it. */
  cookie?: boolean;
}

const repliesOf = (bytes: Uint8Array): WireReply[] => (decode(bytes) as ReplyMessage)[1];

export class HttpTransport implements Transport {
  constructor(
    private readonly url: string,
    private readonly options: HttpOptions,
  ) {}

  send(calls: PendingCall[], header: RequestHeader): void {
    // Over HTTP a call is stopped by closing its request, so only those that time out together can share one.
    const batches = new Map<unknown, PendingCall[]>();
    for (const call of calls) {
      const key = call.cancellable ? call : call.wire[4]?.timeout;
      if (!batches.get(key)?.push(call)) batches.set(key, [call]);
    }
    for (const batch of batches.values()) void this.exchange(batch, header);
  }

  async *stream(call: OutgoingCall, header: RequestHeader): AsyncGenerator<WireReply> {
    const response = await this.post([call], header);
    try {
      if (response.headers.get('content-type') !== STREAM_TYPE) return yield* await this.read(response);
      const reader = (response.body as ReadableStream<Uint8Array>).getReader();
      let chunk: Uint8Array = new Uint8Array();
      const take = async (length: number): Promise<Uint8Array> => {
        const bytes = new Uint8Array(length);
        for (let filled = 0; filled < length; ) {
          if (!chunk.length) chunk = (await reader.read()).value ?? (await Promise.reject(replyLost()));
          const part = chunk.subarray(0, length - filled);
          bytes.set(part, filled);
          filled += part.length;
          chunk = chunk.subarray(part.length);
        }
        return bytes;
      };
      for (;;) yield* repliesOf(await take(new DataView((await take(4)).buffer).getUint32(0)));
    } catch (cause) {
      throw cause instanceof TierwireError ? cause : replyLost(cause);
    }
  }

  renew(): void {}

  close(): void {}

  private async exchange(batch: PendingCall[], header: RequestHeader): Promise<void> {
    const calls = batch.filter((call) => !call.stopped);
    if (!calls.length) return;
    try {
      const replies = await this.read(await this.post(calls, header));
      const refusal = replies[0]?.[0] === null ? replies[0] : undefined;
      if (refusal && calls.length > 1 && (refusal[2] as WireError).code === 'LIMIT_EXCEEDED') {
        // Nothing ran, and most of the calls are not to blame.
        const half = calls.length >> 1;
        for (const part of [calls.slice(0, half), calls.slice(half)]) await this.exchange(part, header);
        return;
      }
      for (const [at, call] of calls.entries()) {
        const reply = refusal ?? replies[at];
        if (reply) call.resolve(reply);
        else call.reject(replyLost());
      }
    } catch (cause) {
      for (const call of calls) call.reject(cause instanceof TierwireError ? cause : replyLost(cause));
    }
  }

  private async post(calls: OutgoingCall[], { token, ...header }: RequestHeader): Promise<Response> {
    const { fetch: send = fetch, headers = {}, cookie } = this.options;
    const gives = (name: string): boolean => Object.keys(headers).some((given) => given.toLowerCase() === name);
    // What the application sends on purpose counts. What a browser adds by itself is for a proxy.
    if (gives('cookie') && !cookie) delete header.cookie;
    if (globalThis.location && !cookie && !token && !this.options.fetch && !gives('authorization'))
      header.basic = false;
    const body = encode([PROTOCOL_VERSION, calls.map((call) => call.wire), header]);
    const controller = new AbortController();
    let wanted = calls.length;
    const onStop = (): void => {
      if (!--wanted) controller.abort();
    };
    for (const call of calls) {
      call.sent = true;
      call.onStop = onStop;
    }
    try {
      return await send(this.url, {
        method: 'POST',
        headers: { ...headers, 'content-type': MESSAGE_TYPE, ...(token && { authorization: `Bearer ${token}` }) },
        credentials: cookie ? 'include' : 'same-origin',
        body,
        signal: controller.signal,
      });
    } catch (cause) {
      // Only Node tells a connection that was never made from one that broke.
      const code = (cause as { cause?: { code?: string } }).cause?.code ?? '';
      if (!/^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UND_ERR_CONNECT_TIMEOUT)$|CERT/.test(code)) throw replyLost(cause);
      for (const call of calls) call.sent = false;
      throw unreachable(this.url, cause);
    }
  }

  private async read(response: Response): Promise<WireReply[]> {
    const { status, headers } = response;
    const bytes = new Uint8Array(await response.arrayBuffer());
    if (headers.get('content-type')?.startsWith(MESSAGE_TYPE)) return repliesOf(bytes);
    const told = `${this.url} answered with HTTP ${status}, and not as a gateway.`;
    if (status >= 500) throw replyLost(new Error(told));
    const codes: Record<number, string> = {
      401: 'UNAUTHENTICATED',
      403: 'FORBIDDEN',
      413: 'LIMIT_EXCEEDED',
      429: 'RATE_LIMITED',
    };
    throw new TierwireError(codes[status] ?? 'BAD_REQUEST', `${told} Check the URL and any proxy.`);
  }
}
