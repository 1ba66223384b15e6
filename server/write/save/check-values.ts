// The server's validation: what the client ran, what the catalog knows, and the server's own rules.
import type { Issue } from '../../../shared/errors.js';
import { Invalid } from '../../../shared/model/codec.js';
import type { Row } from '../../../shared/model/entity-type.js';
import { keysOf, loadMembers } from '../../../shared/query/load.js';
import type { Collection } from '../../../shared/tracking/collection.js';
import type { Entry } from '../../../shared/tracking/entry.js';
import { mergeTables } from '../../../shared/tracking/merge.js';
import {
  issueOf,
  issuesOfRule,
  ruleSubjects,
  rulesRead,
  showIssues,
  validate,
  validationError,
} from '../../../shared/tracking/validate.js';
import { unrestricted } from '../../access/access.js';
import { readerHost } from '../../read/reader-host.js';
import { columnProblem } from './check-column.js';
import { groupBy, type Saving } from './item.js';
import { readRows } from '../../read/read-rows.js';
import type { Veil } from './veil.js';

/** Locks and loads the parents whose rules read these children, so that two saves cannot each pass alone and break a rule together. */
async function loadRuleParents(
  { workspace, transaction }: Saving,
  entries: readonly Entry[],
  veil: Veil,
): Promise<void> {
  for (const [type, own] of groupBy(entries, (entry) => entry.type)) {
    for (const { parent, fields, references } of type.foreignKeys.filter(rulesRead)) {
      const keys = keysOf(
        fields,
        own.flatMap(({ values, stored }): Row[] => (stored ? [values, stored] : [values])),
      );
      if (!keys.length) continue;
      veil.lift(parent);
      const rows = await readRows(transaction, workspace.data.tables, unrestricted, {
        type: parent,
        by: references,
        keys,
        lock: 'no key update',
      });
      mergeTables(workspace.tracker, [
        { type: parent.name, fields: parent.fields.map((field) => field.name), rows: [...rows.values()] },
      ]);
    }
  }
}

/** Loads what rules read, whoever calls. Returns the function that takes the extra children out of sight again. */
async function loadRuleRelations({ workspace }: Saving, entries: readonly Entry[], veil: Veil): Promise<() => void> {
  const host = readerHost(workspace, unrestricted);
  const known = new Map<Collection | undefined, Set<Entry>>();
  const subjects = [...ruleSubjects(entries)];
  for (const collection of subjects.flatMap((subject) => subject.collections ?? []))
    if (collection) known.set(collection, new Set(collection.members));
  for (const [type, own] of groupBy(subjects, (entry) => entry.type)) {
    const names = [...new Set(type.spec.rules?.flatMap((rule) => rule.include ?? []))];
    for (const relation of type.relations.values()) if (names.includes(relation.name)) veil.lift(relation.target);
    await loadMembers(host, own, names);
  }
  return () => {
    for (const { collections = [], stored } of subjects) {
      for (const [at, collection] of collections.entries()) {
        const members = known.get(collection);
        if (!members && stored) collections[at] = undefined;
        else
          for (const child of members ? [...(collection?.members ?? [])] : [])
            if (!members?.has(child)) collection?.delete(child);
      }
    }
  };
}

export async function checkValues(saving: Saving, entries: readonly Entry[], veil: Veil): Promise<void> {
  const { workspace, transaction } = saving;
  const { data, session, call } = workspace;
  const ruled = entries.some(({ type }) => type.spec.rules?.length || type.foreignKeys.some(rulesRead));
  const loadRuled = async (): Promise<() => void> => {
    const wellFormed = entries.filter(({ values }) => !values.some((wire) => wire instanceof Invalid));
    await loadRuleParents(saving, wellFormed, veil);
    return loadRuleRelations(saving, wellFormed, veil);
  };
  const unload = ruled ? await session.within(transaction, loadRuled) : undefined;
  let issues: Issue[];
  try {
    issues = await validate(entries);
  } finally {
    unload?.();
  }

  const reported = groupBy(issues, (issue) => issue.entity);
  for (const entry of entries) {
    if (entry.removed) continue;
    const table = data.tables.of(entry.type);
    const hooks = data.hooks.get(entry.type) ?? [];
    const overridden = hooks.some((own) => own.insert);
    for (const column of table.columns) {
      const { field } = column;
      if (field.readOnly || field.version || (entry.stored && !entry.isChanged(field))) continue;
      const awaited = overridden || !!entry.unsavedParentOver(field);
      const problem = columnProblem(table, column, entry.values[field.index], awaited);
      const { name, internal } = field;
      if (!problem || reported.get(entry.object)?.some((issue) => issue.field === name)) continue;
      issues.push(
        internal
          ? issueOf(entry, undefined, `a value that only the server writes ${problem}`)
          : issueOf(entry, name, problem),
      );
    }
    for (const own of hooks) {
      if (!own.validate || entry.values.some((wire) => wire instanceof Invalid)) continue;
      issues.push(...issuesOfRule(entry, await session.within(transaction, () => own.validate?.(call, entry.entity))));
    }
  }
  showIssues(entries, issues);
  if (issues.length) throw validationError(issues);
}
