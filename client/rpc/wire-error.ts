import { TierwireError } from '../../shared/errors.js';
import { ReplyKind, type WireError, type WireReply } from '../../shared/wire/envelope.js';
import { unpackValue } from '../../shared/wire/values.js';

export const codeOf = ([, kind, error]: WireReply): string | undefined =>
  kind === ReplyKind.error ? (error as WireError).code : undefined;

/** For a request without entities. Throws the error that the reply holds, if any. */
export function checkReply(reply: WireReply): WireReply {
  if (!codeOf(reply)) return reply;
  const { code, message, details, issues = [], conflicts: _, ...facts } = reply[2] as WireError;
  const error = new TierwireError(code, message, { ...facts, issues: issues.map(({ row: _, ...issue }) => issue) });
  if (details !== undefined) error.details = unpackValue(details);
  throw error;
}
