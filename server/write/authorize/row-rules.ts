// A row has to pass the caller's row rule and grants as it is when the whole save is written.
import { sameWire } from '../../../shared/model/codec.js';
import { type EntityType, type Field, keyOf, keyValues } from '../../../shared/model/entity-type.js';
import type { Expression } from '../../../shared/query/tree.js';
import type { Access } from '../../access/access.js';
import { Refusal } from '../../access/policy.js';
import { columnOf, type Table } from '../../mapping/tables.js';
import { readRows } from '../../read/read-rows.js';
import { type RuleReads, ruleReads } from '../../read/rule-reads.js';
import type { Batch } from '../batch.js';
import type { Step, WriteStep } from '../plan/step.js';
import type { Save } from '../save.js';
import { requireChecks, ruleOfBatch } from './grants.js';

/** Whether an update of the batch, which has no triggers, can change one of `fields`. */
const canChange = (batch: Batch, fields: Iterable<Field>): boolean =>
  [...fields].some(
    (field) =>
      field.owner === batch.type &&
      (!!batch.values[field.index] || !!field.version || columnOf(batch.table, field).computed),
  );

const isPlain = ({ catalog }: Table): boolean => catalog.kind === 'table' && !catalog.hasChildren;

const outOfReach = ({ name }: EntityType): Refusal =>
  new Refusal(
    'FORBIDDEN',
    `You may not save this ${name}: it would be outside the rows that you can reach.`,
    `a row rule of ${name} fails after the write`,
    { entity: name },
  );

/** Collects the verdicts that the writes themselves can give, and reads those rows again that are left without one. */
export class RowRuleCheck {
  private readonly rules = new Map<Batch, { rule: Expression; reads: RuleReads; passed: boolean[] }>();

  constructor(
    private readonly save: Save,
    /** The caller's rules; see `accessAfter`. */
    private readonly access: Access,
    private readonly batches: readonly Batch[],
    private readonly steps: readonly Step[],
  ) {
    for (const batch of batches) {
      const faces = batch.kind !== 'delete' && batch.restricted.some((fields) => fields);
      const rule = faces && ruleOfBatch(access, batch);
      if (rule)
        this.rules.set(batch, {
          rule,
          reads: ruleReads(save.workspace.data.tables.model, batch.type, rule),
          passed: [],
        });
    }
  }

  /** The rule for the step's RETURNING to answer, if that is needed and has the last word. */
  conditionFor(step: WriteStep): Expression | undefined {
    const known = this.rules.get(step.batch);
    const disturbing = known && this.disturbing(known.reads);
    if (!disturbing || this.isUnaffected(step, known.reads, disturbing)) return undefined;
    // A piece of a step has no place in the plan, so every other step may still be to come.
    const rest = this.steps.slice(Math.max(this.steps.indexOf(step), 0));
    return rest.some((other) => 'batch' in other && disturbing.includes(other.batch)) ? undefined : known.rule;
  }

  /** `verdicts` are by row of the step, if it was given a condition. */
  record(step: WriteStep, verdicts: readonly boolean[] | undefined, guarded: boolean): void {
    const { batch, rows } = step;
    const known = this.rules.get(batch);
    if (!known) return;
    const { reads, passed } = known;
    const disturbing = verdicts ? undefined : this.disturbing(reads);
    const unaffected = !!disturbing && this.isUnaffected(step, reads, disturbing);
    const own = [...reads.fields];
    // A trigger that was made after start-up shows only in the values.
    const isAsBefore = (row: number): boolean =>
      guarded || own.every(({ index }) => sameWire(batch.stored[row]?.[index], batch.written[row]?.[index]));
    rows.forEach((row, at) => (passed[row] = verdicts ? !!verdicts[at] : unaffected && isAsBefore(row)));
  }

  /** `outdated` says that something wrote after the statements, so that none of their verdicts counts. */
  async confirm(outdated: boolean): Promise<void> {
    const { transaction, workspace } = this.save;
    const { access } = this;
    const checks = Array.from(this.rules, async ([batch, { passed }]) => {
      const { type, restricted, written, changedRows } = batch;
      const doubtful = changedRows.filter((row) => restricted[row] && (outdated || !passed[row]) && written[row]);
      if (!doubtful.length) return;
      const keys = doubtful.map((row) => keyValues(type.key, batch.latest(row)));
      const request = { type, keys, wanted: () => false, checks: access.checks(type) };
      const visible = await readRows(transaction, workspace.data.tables, access, request);
      for (const row of doubtful) {
        const found = visible.get(keyOf(type.key, batch.latest(row)));
        if (found) requireChecks(access, { batch, row }, found);
        else throw outOfReach(type);
      }
    });
    await Promise.all(checks);
  }

  /** The row passed when it was locked or written, and nothing that the rule reads has changed. */
  private isUnaffected({ kind, batch, parts }: WriteStep, reads: RuleReads, disturbing: readonly Batch[]): boolean {
    return kind === 'update' && !parts && !disturbing.length && !canChange(batch, reads.fields);
  }

  /** The batches that write other rows which the rule reads. Undefined when a trigger or a view hides which do. */
  private disturbing({ types, otherFields }: RuleReads): Batch[] | undefined {
    if (!types.size) return [];
    const tables = Array.from(types, (type) => this.save.workspace.data.tables.of(type));
    const isOpaque = ({ table }: Batch): boolean => !isPlain(table) || table.catalog.hasTriggersOrRules;
    if (!tables.every(isPlain) || this.batches.some(isOpaque)) return undefined;
    const isHarmless = (batch: Batch): boolean =>
      batch.kind === 'update' &&
      tables.every((table) => table === batch.table || table.sql !== batch.table.sql) &&
      !canChange(batch, otherFields);
    return this.batches.filter((batch) => tables.some(({ sql }) => sql === batch.table.sql) && !isHarmless(batch));
  }
}
