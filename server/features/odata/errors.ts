import { TierwireError } from '../../../shared/errors.js';
import type { WireError } from '../../../shared/wire/envelope.js';
import type { Limits } from '../../../shared/wire/limits.js';
import { statusOf } from '../../calls/wire-error.js';
import { JSON_TYPE, writeJson } from '../json/exact-json.js';
import { unpackReply } from '../../calls/entities/unpack.js';
import { valueToJson } from '../json/write-reply.js';
import type { ODataResponse } from './message.js';

/** The failures that only OData has. */
const statuses = {
  METHOD_NOT_ALLOWED: 405,
  NOT_ACCEPTABLE: 406,
  PRECONDITION_FAILED: 412,
  FAILED_DEPENDENCY: 424,
  NOT_IMPLEMENTED: 501,
};

export const odataError = (code: keyof typeof statuses, message: string): TierwireError =>
  new TierwireError(code, message);

export const unsupported = (what: string): TierwireError => odataError('NOT_IMPLEMENTED', `${what} is not supported.`);

/** `excess` says what there is too much of, as in "The batch holds more than 1000 requests". */
export const pastLimit = (limit: keyof Limits, excess: string): TierwireError =>
  new TierwireError('LIMIT_EXCEEDED', `${excess} (limits.${limit}).`);

/** A caller's own text, short enough for a message. */
export const quoted = (text: string): string => JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);

export function errorResponse(error: WireError): ODataResponse {
  const { code, message, entity, field, fields, constraint, requestId, issues, details } = error;
  const body = {
    code,
    message,
    target: field ?? fields?.[0] ?? issues?.[0]?.field ?? constraint,
    details: issues?.map((issue) => ({ code, message: issue.message, target: issue.field })),
    innererror: { requestId, entity, fields, constraint, details: valueToJson(unpackReply(details)) },
  };
  return {
    status: Object.hasOwn(statuses, code) ? statuses[code as keyof typeof statuses] : statusOf(code),
    headers: { 'content-type': JSON_TYPE, 'content-language': 'en' },
    body: writeJson({ error: body }),
  };
}
