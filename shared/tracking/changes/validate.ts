// The validation that both tiers run.
import type { Issue } from '../../errors.js';
import { Invalid, valueOfWire } from '../../model/codec.js';
import type { Field, ForeignKey } from '../../model/entity-type.js';
import type { RuleResult, RuleSpec, StandardResult } from '../../model/spec.js';
import { issueOf } from '../../validation-error.js';
import { collectionOf, formerParentOf, parentOf } from '../graph/links.js';
import { type Entry, entryOf } from '../state/entry.js';

const NO_RULES: readonly RuleSpec[] = [];

export function issuesOfRule(entry: Entry, result: RuleResult): Issue[] {
  return (result ? [result].flat() : []).map((failure) =>
    typeof failure === 'string' ? issueOf(entry, undefined, failure) : issueOf(entry, failure.field, failure.message),
  );
}

/** Puts each issue on its entity's entry, and clears the errors of the other `entries`. */
export function showIssues(entries: Iterable<Entry>, issues: readonly Issue[]): void {
  const byEntry = new Map<Entry | undefined, Issue[]>();
  for (const issue of issues) {
    const entry = issue.entity && entryOf(issue.entity);
    byEntry.set(entry, [...(byEntry.get(entry) ?? []), issue]);
  }
  for (const entry of entries) if (entry.errors.length && !byEntry.has(entry)) entry.setErrors([]);
  for (const [entry, own] of byEntry) entry?.setErrors(own);
}

/** Whether a rule of the parent reads the children over this foreign key. */
export function rulesRead({ parent, inverses }: ForeignKey): boolean {
  for (const { include } of parent.spec.rules ?? NO_RULES)
    for (const { name } of inverses) if (include?.includes(name)) return true;
  return false;
}

/** The entities whose rules a save of `entries` could break. */
export function ruleSubjects(entries: readonly Entry[]): Set<Entry> {
  const subjects = new Set<Entry>();
  for (const entry of entries) {
    if (entry.type.spec.rules?.length) subjects.add(entry);
    for (const foreignKey of entry.type.foreignKeys) {
      if (!rulesRead(foreignKey)) continue;
      for (const parent of [parentOf(entry, foreignKey), formerParentOf(entry, foreignKey)])
        if (parent) subjects.add(parent);
    }
  }
  for (const subject of subjects) if (subject.removed) subjects.delete(subject);
  return subjects;
}

/** A rule whose relations are not loaded is left to the server, which loads them. */
function canRun(entry: Entry, rule: RuleSpec): boolean {
  return (rule.include ?? []).every((name) => {
    const relation = entry.type.relations.get(name);
    if (relation?.kind === 'belongsTo') return (entry.entity as Record<string, unknown>)[name] !== undefined;
    return relation && collectionOf(entry, relation.foreignKey);
  });
}

/** It reads the entities before it returns; only a check that is itself asynchronous makes it a promise. */
export function validate(entries: readonly Entry[]): Issue[] | Promise<Issue[]> {
  const issues: Issue[] = [];
  const later: Array<Promise<void>> = [];
  for (const entry of entries) {
    if (entry.removed) continue;
    for (const field of entry.type.fields) {
      if (!entry.isChanged(field)) continue;
      const wire = entry.values[field.index];
      const message = checkValue(field, wire);
      if (message) issues.push(issueOf(entry, field.name, message));
      else if (field.custom) issues.push(...field.custom.logic.check(entry, field));
      const result = message ? undefined : runCheck(field, wire);
      if (result instanceof Promise) later.push(reportLater(issues, entry, field, result));
      else if (result?.issues) report(issues, entry, field, result);
    }
  }
  checkRules(entries, issues);
  return later.length ? Promise.all(later).then(() => issues) : issues;
}

/** Adds to `issues` what the rules find that a save of `entries` could break. */
export function checkRules(entries: readonly Entry[], issues: Issue[]): void {
  for (const entry of ruleSubjects(entries)) {
    for (const rule of entry.type.spec.rules ?? []) {
      try {
        if (canRun(entry, rule)) issues.push(...issuesOfRule(entry, rule.check(entry.entity)));
      } catch (error) {
        // A rule may trip over a value that is already reported.
        if (!issues.length) throw error;
      }
    }
  }
}

function report(issues: Issue[], entry: Entry, { name }: Field, result: StandardResult): void {
  for (const { message } of result.issues ?? []) issues.push(issueOf(entry, name, message));
}

async function reportLater(
  issues: Issue[],
  entry: Entry,
  field: Field,
  result: Promise<StandardResult>,
): Promise<void> {
  report(issues, entry, field, await result);
}

/** Runs a field's own `check`, which never sees null. */
export const runCheck = (
  { check, codec }: Field,
  wire: unknown,
): StandardResult | Promise<StandardResult> | undefined =>
  wire === null ? undefined : check?.['~standard'].validate(valueOfWire(codec, wire));

export function checkValue(field: Field, wire: unknown): string | undefined {
  if (wire instanceof Invalid) return wire.message;
  if (wire === null) {
    if (field.nullable || field.readOnly || field.version) return undefined;
    const parent = field.foreignKeys[0]?.parent.name;
    return parent ? `is required: give it a ${parent}, or remove it` : 'is required';
  }
  const { maxLength, values } = field;
  if (!maxLength && !values) return undefined;
  for (const item of [wire].flat(6)) {
    if (typeof item !== 'string') continue;
    if (maxLength && item.length > maxLength && Array.from(item).length > maxLength)
      return `must have at most ${maxLength} characters`;
    if (values && !values.includes(item)) return `must be one of ${values.join(', ')}`;
  }
  return undefined;
}
