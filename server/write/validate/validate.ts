// The server's validation: what the client ran, what the catalog knows, and the server's own rules.
import type { Issue } from '../../../shared/errors.js';
import { Invalid } from '../../../shared/model/codec.js';
import { issuesOfRule, showIssues } from '../../../shared/tracking/changes/validate.js';
import { type Entry, entryOf } from '../../../shared/tracking/state/entry.js';
import { issueOf, validationError } from '../../../shared/validation-error.js';
import { groupBy } from '../../group-by.js';
import { type Batch, rankOf, type TrackedRow } from '../batch.js';
import { forEachDefinition, forEachEntity } from '../hooks/run-hooks.js';
import { lockBatches } from '../load/conflicts.js';
import type { Save } from '../save.js';
import { checkColumns, isStoredAlready, type Problem } from './columns.js';
import { isWellFormed, runEntityRules } from './entity-rules.js';

/** In the order of the save's rows, and of the fields within each. */
async function findProblems({ workspace, transaction }: Save, batches: readonly Batch[]): Promise<Problem[]> {
  const problems = await checkColumns(workspace, batches);
  if (!problems.length) return problems;
  // A conflict is reported first, and only the stored rows tell which values are new.
  await lockBatches(workspace, transaction, batches);
  return problems
    .filter((problem) => !isStoredAlready(workspace, problem))
    .sort((a, b) => rankOf(a) - rankOf(b) || a.field.index - b.field.index);
}

function checkCustomFields(batches: readonly Batch[]): Issue[] {
  return batches.flatMap(({ writtenFields, tracked = [], values }) =>
    writtenFields.flatMap((field) => {
      const { custom, index } = field;
      const given = custom ? tracked.filter((_, row) => !(values[index]?.[row] instanceof Invalid)) : [];
      return given.flatMap(({ entry }) => (entry.isChanged(field) && custom?.logic.check(entry, field)) || []);
    }),
  );
}

async function runValidateHooks(save: Save, rows: readonly TrackedRow[], issues: Issue[]): Promise<void> {
  const { call } = save.workspace;
  const subjects = rows.filter(({ entry }) => !entry.removed && (!issues.length || isWellFormed(entry)));
  await forEachEntity(
    save,
    subjects,
    ['validate'],
    (hooks, { entry }) => hooks.validate?.(call, entry.entity),
    (result, { entry }) => issues.push(...issuesOfRule(entry, result)),
  );
  await forEachDefinition(save, subjects, 'validateAll', async (hooks, own) => {
    const entities = own.map(({ entry }) => entry.entity);
    for (const { entity, field, message } of (await hooks.validateAll?.(call, entities)) || []) {
      const entry = typeof entity === 'object' && entity ? entryOf(entity) : undefined;
      if (!entry)
        throw new Error('Each failure that validateAll returns needs its entity: { entity, field, message }.');
      issues.push(issueOf(entry, field, message));
    }
  });
}

/** `hooked` are the save's entities, if hooks or rules take part in it. */
export async function validate(save: Save, batches: readonly Batch[], hooked?: readonly TrackedRow[]): Promise<void> {
  const { request } = save.workspace;
  const problems = await findProblems(save, batches);
  const entryAt = ({ batch, row }: Problem): Entry => request.entryOf(batch, row);
  const issues = problems.flatMap((problem) =>
    problem.source === 'model' ? issueOf(entryAt(problem), problem.field.name, problem.message) : [],
  );
  const rows = hooked?.filter(({ entry }) => entry.tracked) ?? [];
  if (rows.length) {
    issues.push(...checkCustomFields(batches));
    const entries = rows.map(({ entry }) => entry);
    await runEntityRules(save, batches, entries, issues);
  }

  const reported = groupBy(issues, (issue) => issue.entity);
  for (const problem of problems.filter(({ source }) => source === 'catalog')) {
    const [entry, { name, internal }] = [entryAt(problem), problem.field];
    if (reported.get(entry.object)?.some((issue) => issue.field === name)) continue;
    issues.push(
      internal
        ? issueOf(entry, undefined, `a value that only the server writes ${problem.message}`)
        : issueOf(entry, name, problem.message),
    );
  }
  if (rows.length) await runValidateHooks(save, rows, issues);
  showIssues(
    batches.flatMap(({ tracked = [] }) => tracked.filter(({ entry }) => entry.errors.length).map(({ entry }) => entry)),
    issues,
  );
  if (issues.length) throw validationError(issues);
}
