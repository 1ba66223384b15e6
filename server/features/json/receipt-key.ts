import type { IncomingHttpHeaders } from 'node:http';
import { badRequest } from '../../../shared/errors.js';
import { headerOf } from './door.js';

export const IDEMPOTENCY_KEY = /^\d{1,15}\.[\w-]{8,80}$/;

function idempotencyKey(headers: IncomingHttpHeaders): string | undefined {
  const key = headerOf(headers, 'idempotency-key')?.replace(/^"(.*)"$/, '$1');
  if (key === undefined || IDEMPOTENCY_KEY.test(key)) return key;
  throw badRequest('Idempotency-Key must be the time in milliseconds, a dot, and 8 to 80 letters, digits or hyphens.');
}

/** The key of a request's receipt. It starts with a time, so that a resend after the receipt has gone is refused. */
export function receiptKeyOf(headers: IncomingHttpHeaders): string | undefined {
  const id = headerOf(headers, 'repeatability-request-id');
  if (id === undefined) return idempotencyKey(headers);
  const key = `${Date.parse(headerOf(headers, 'repeatability-first-sent') ?? '')}.${id}`;
  if (IDEMPOTENCY_KEY.test(key)) return key;
  throw badRequest('Repeatability-Request-ID must be a UUID, and Repeatability-First-Sent an HTTP date.');
}
