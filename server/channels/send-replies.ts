import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { FastifyReply } from 'fastify';
import { MESSAGE_TYPE, PROTOCOL_VERSION, ReplyKind, type WireReply } from '../../shared/wire/envelope.js';
import { encodeWith } from '../../shared/wire/messagepack.js';

const SMALL_REPLY_BYTES = 1400;

/** A small copy comes from Node's pool of buffers, which spares it an allocation outside the heap. */
const copyOf = (bytes: Uint8Array): Buffer => Buffer.from(bytes);

const encodeAll = (replies: WireReply[]): Buffer => encodeWith([PROTOCOL_VERSION, replies], copyOf);

/** Replies leave outside of any call, so one that cannot be encoded becomes an error, and spares the others. */
export function encodeReplies(replies: WireReply[]): Buffer {
  try {
    return encodeAll(replies);
  } catch {
    return encodeAll(replies.map(encodable));
  }
}

function encodable(reply: WireReply): WireReply {
  try {
    encodeWith(reply, () => {});
    return reply;
  } catch (cause) {
    const reason = cause instanceof Error ? cause.message : String(cause);
    const message = `The call has run, but its reply cannot be sent: ${reason}`;
    return [reply[0], ReplyKind.error, { code: 'OUTCOME_UNKNOWN', message }];
  }
}

let waiting: Array<[ServerResponse, string]> = [];

function writeWaiting(): void {
  const due = waiting;
  waiting = [];
  for (const [response, body] of due) response.end(body, 'latin1');
}

/**
 * Small replies leave together at the end of the event loop's turn. Written one by one between reads, each would
 * have to wake the proxy or client anew, which under load costs more than the call itself.
 */
export function sendReplies(reply: FastifyReply, replies: WireReply[]): void {
  const body = encodeReplies(replies);
  if (body.length >= SMALL_REPLY_BYTES) {
    void reply.header('content-type', MESSAGE_TYPE).send(body);
    return;
  }
  const headers = reply.getHeaders() as OutgoingHttpHeaders;
  headers['content-type'] = MESSAGE_TYPE;
  headers['content-length'] = body.length;
  // As text, since Node joins only a text body to the headers.
  const count = waiting.push([reply.hijack().raw.writeHead(200, headers), body.toString('latin1')]);
  if (count === 1) setImmediate(writeWaiting);
}
