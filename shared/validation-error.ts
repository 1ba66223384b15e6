import { type Issue, TierwireError } from './errors.js';
import type { Entry } from './tracking/state/entry.js';

const ISSUES_IN_MESSAGE = 5;

export function validationError(issues: Issue[]): TierwireError {
  const told = issues
    .slice(0, ISSUES_IN_MESSAGE)
    .map(({ type, field, message }) => `${type}${field ? `.${field}` : ''}: ${message}`);
  if (issues.length > told.length) told.push(`and ${issues.length - told.length} more`);
  const facts = { entity: issues[0]?.type, field: issues[0]?.field, issues };
  return new TierwireError('VALIDATION_FAILED', told.join('; '), facts);
}

export const issueOf = (entry: Entry, field: string | undefined, message: string): Issue => ({
  entity: entry.entity,
  type: entry.type.name,
  field,
  message,
});
