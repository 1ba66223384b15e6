import { TierwireError } from '../../shared/errors.js';
import { showIssues } from '../../shared/tracking/changes/validate.js';
import { RowConflict } from '../../shared/tracking/merge/conflict.js';
import type { Sent } from '../../shared/tracking/state/entry.js';
import { ReplyKind, type WireError, type WireReply } from '../../shared/wire/envelope.js';
import { unpackValue } from '../../shared/wire/values.js';

/** The entities of a request, by type name and row. */
export type SentEntities = ReadonlyMap<string, readonly Sent[]>;

export const codeOf = ([, kind, error]: WireReply): string | undefined =>
  kind === ReplyKind.error ? (error as WireError).code : undefined;

/** Throws the error that a reply holds, if any, with its issues and conflicts tied to the objects that were sent. */
export function throwIfError([, kind, value]: WireReply, sent?: SentEntities): void {
  if (kind !== ReplyKind.error) return;
  const { code, message, details, issues = [], conflicts = [], ...facts } = value as WireError;
  const entryAt = (type: string, row = -1): Sent['entry'] | undefined => sent?.get(type)?.[row]?.entry;
  const error = new TierwireError(code, message, facts);
  if (details !== undefined) error.details = unpackValue(details);
  error.issues = issues.map(({ row, ...issue }) => ({ ...issue, entity: entryAt(issue.type, row)?.entity }));
  error.conflicts = conflicts.flatMap(({ type, row, theirs }) => {
    const entry = entryAt(type, row);
    const stored =
      theirs && entry?.type.fields.map(({ name }) => (Object.hasOwn(theirs, name) ? theirs[name] : undefined));
    return entry ? new RowConflict(entry, stored ?? undefined) : [];
  });
  if (sent)
    showIssues(
      [...sent.values()].flat().map(({ entry }) => entry),
      error.issues,
    );
  throw error;
}
