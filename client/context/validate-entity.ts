import { badRequest } from '../../shared/errors.js';
import { detectChanges } from '../../shared/tracking/changes/fields.js';
import { showIssues, validate } from '../../shared/tracking/changes/validate.js';
import { entryOf } from '../../shared/tracking/state/entry.js';

/** Runs the checks that a save would run in the client, and puts what they find in the entry's `errors`. */
export async function validateEntity(entity: object): Promise<boolean> {
  const entry = entity && entryOf(entity);
  if (!entry) throw badRequest('validateEntity needs an entity of a context.');
  detectChanges(entry);
  const { revision } = entry;
  const found = validate([entry]);
  const issues = (found instanceof Promise ? await found : found).filter((issue) => issue.entity === entry.entity);
  // An asynchronous check may be about a value that has been replaced since.
  if (entry.revision === revision) showIssues([entry], issues);
  return !issues.length;
}
