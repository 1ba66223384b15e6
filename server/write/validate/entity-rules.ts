// Runs the `@Rule`s that a save could break, with all that they read, whoever calls.
import type { Issue } from '../../../shared/errors.js';
import { Invalid } from '../../../shared/model/codec.js';
import type { EntityType, Row } from '../../../shared/model/entity-type.js';
import { keysOf, loadMembers } from '../../../shared/query/load.js';
import { checkRules, rulesRead, ruleSubjects } from '../../../shared/tracking/changes/validate.js';
import type { Collection } from '../../../shared/tracking/graph/collection.js';
import { mergeTables } from '../../../shared/tracking/merge/merge.js';
import type { Entry } from '../../../shared/tracking/state/entry.js';
import { unrestricted } from '../../access/access.js';
import { groupBy } from '../../group-by.js';
import { readerHost } from '../../read/reader-host.js';
import type { Batch } from '../batch.js';
import { readLocked } from '../load/row-locks.js';
import type { Save } from '../save.js';

export const isWellFormed = ({ values }: Entry): boolean => !values.some((wire) => wire instanceof Invalid);

const readsRelations = ({ spec, foreignKeys }: EntityType): boolean =>
  !!spec.rules?.some((rule) => rule.include?.length) || foreignKeys.some(rulesRead);

/** Locks and loads the parents whose rules read these children, so that two saves cannot each pass alone and break a rule together. */
async function loadParents({ workspace, transaction, access }: Save, entries: readonly Entry[]): Promise<void> {
  for (const [type, own] of groupBy(entries, (entry) => entry.type)) {
    for (const { parent, fields, references } of type.foreignKeys.filter(rulesRead)) {
      const keys = keysOf(
        fields,
        own.flatMap(({ values, stored }): Row[] => (stored ? [values, stored] : [values])),
      );
      if (!keys.length) continue;
      workspace.hiddenFields.reveal(parent, access);
      const rows = await readLocked(transaction, workspace.data.tables, unrestricted, {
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

/** Returns the function that takes the extra children out of sight again. */
async function loadRelations({ workspace, access }: Save, entries: readonly Entry[]): Promise<() => void> {
  const host = readerHost(workspace, unrestricted);
  const known = new Map<Collection | undefined, Set<Entry>>();
  const subjects = [...ruleSubjects(entries)];
  for (const collection of subjects.flatMap((subject) => subject.collections ?? []))
    if (collection) known.set(collection, new Set(collection.members));
  for (const [type, own] of groupBy(subjects, (entry) => entry.type)) {
    const names = [...new Set(type.spec.rules?.flatMap((rule) => rule.include ?? []))];
    for (const { name, target } of type.relations.values())
      if (names.includes(name)) workspace.hiddenFields.reveal(target, access);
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

/** Adds what the rules find to `issues`. */
export async function runEntityRules(
  save: Save,
  batches: readonly Batch[],
  entries: readonly Entry[],
  issues: Issue[],
): Promise<void> {
  if (!batches.some(({ type }) => readsRelations(type))) return checkRules(entries, issues);
  const unload = await save.workspace.session.within(save.transaction, async () => {
    const wellFormed = entries.filter(isWellFormed);
    await loadParents(save, wellFormed);
    return loadRelations(save, wellFormed);
  });
  try {
    checkRules(entries, issues);
  } finally {
    unload();
  }
}
