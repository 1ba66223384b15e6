import { TierwireError } from '../../../shared/errors.js';
import { parseRows, SqlBuilder } from '../../mapping/sql-builder.js';
import { type Column, columnOf } from '../../mapping/tables.js';
import { RowRuleCheck } from '../authorize/row-rules.js';
import { checkTargets } from '../authorize/targets.js';
import { type Batch, type BatchRow, rankOf } from '../batch.js';
import { failedIn } from '../explain-failure.js';
import { lockRows } from '../load/conflicts.js';
import { isUnlocked } from '../load/lock-rows.js';
import { cascadesOnto } from '../plan/cascades.js';
import { isWrite, type ReserveStep, type Step, someOf, type WriteStep } from '../plan/step.js';
import type { Save } from '../save.js';
import { writeCustomValues } from './custom-values.js';
import { KeyRelay } from './key-relay.js';
import { overrideOf, runOverride } from './override.js';
import { Pipelined } from './pipelined.js';
import { readBack } from './read-back.js';
import { reserveStatement } from './statements.js';
import { StepValues } from './step-values.js';
import { type StepResult, writeStep } from './write-step.js';

/** An identity whose sequence this role may not draw from can be left to the database only by a whole statement. */
function byIdentity(step: WriteStep): WriteStep[] {
  const { kind, batch, rows, parts } = step;
  const identity = kind === 'insert' && batch.table.columns.find((column) => column.identity && !column.default);
  if (!identity) return [step];
  const given = rows.map((row, at) => !!(parts?.[at]?.fields ?? batch.fields[row])?.includes(identity.field));
  return Array.from(new Set(given), (value) => someOf(step, (at) => given[at] === value));
}

/** Runs the statements of a plan. Each is sent without waiting for those before it, unless it needs their answer. */
export class Executor {
  private readonly pipelined = new Pipelined();
  /** The batches of the statements that are under way. */
  private readonly unanswered = new Set<Batch>();
  private readonly values = new StepValues();
  private readonly relay: KeyRelay;
  private readonly rowRules: RowRuleCheck;
  /** A deletion may take rows along that the save also writes. */
  private readonly cascades: boolean;
  /** RETURNING may not have had the last word: a trigger, a cascade or an override came after it. */
  private outdated: boolean;

  constructor(
    private readonly save: Save,
    private readonly batches: readonly Batch[],
    private readonly steps: readonly Step[],
  ) {
    const written = steps.filter(isWrite).map(({ batch }) => batch);
    this.relay = new KeyRelay(steps);
    this.rowRules = new RowRuleCheck(save, batches, steps);
    this.cascades = written.some(({ kind, type }) => kind === 'delete' && save.workspace.data.needs(type).cascades);
    this.outdated = this.cascades || written.some(({ table }) => table.catalog.hasAfterTriggers);
  }

  async run(): Promise<void> {
    const { save, batches, steps } = this;
    for (const check of checkTargets(save, batches)) this.pipelined.add(check);
    const guarded = steps.filter(isWrite).filter(({ batch }) => isUnlocked(batch));
    if (guarded.length) await this.writeGuarded(guarded);
    for (const step of steps) {
      if (step.kind === 'defer') this.pipelined.add(save.transaction.run({ text: 'set constraints all deferred' }));
      else if (step.kind === 'reserve') await this.reserve(step);
      else if (!isUnlocked(step.batch)) await this.write(step);
    }
    await this.settle();
    if (await writeCustomValues(save, batches)) this.outdated = true;
    if (this.outdated) await readBack(save, batches);
    await this.rowRules.confirm(this.outdated);
  }

  private async settle(): Promise<void> {
    await this.pipelined.settle();
    this.unanswered.clear();
  }

  /** Rows that a guard kept a statement from are read to say why. Those that turn out to be in order are written then. */
  private async writeGuarded(steps: readonly WriteStep[]): Promise<void> {
    const missed: WriteStep[] = [];
    for (const step of steps) {
      const sent = this.send(step, true).then(
        (result) => result.missed.length && missed.push({ ...step, rows: result.missed }),
      );
      this.pipelined.add(sent);
    }
    await this.settle();
    if (!missed.length) return;
    const rows = missed.flatMap(({ batch, rows: own }) => own.map((row): BatchRow => ({ batch, row })));
    await lockRows(
      this.save.workspace,
      this.save.transaction,
      rows.sort((a, b) => rankOf(a) - rankOf(b)),
    );
    for (const step of missed) this.sendChecked(step);
  }

  private async reserve({ batch, field, rows }: ReserveStep): Promise<void> {
    await this.settle();
    const drawn = await this.save.transaction.run(reserveStatement(new SqlBuilder(), batch.table, field, rows.length));
    for (const [at, [wire]] of parseRows(drawn, [columnOf(batch.table, field)]).entries())
      this.values.reserve(batch, rows[at] ?? -1, field, wire);
  }

  private async write(step: WriteStep): Promise<void> {
    const hooks = overrideOf(this.save, { type: step.batch.type, kind: step.kind });
    const relayed = hooks || step.parts ? undefined : this.relay.takenBy(step, this.unanswered);
    if (!relayed) await this.settle();
    if (!hooks) return this.sendChecked(step, relayed);
    this.outdated = true;
    const writeNow = (own: WriteStep): Promise<void> => {
      this.sendChecked(own);
      return this.settle();
    };
    await runOverride(this.save, hooks, step, this.values, writeNow).catch(failedIn(step));
  }

  /** Sends a step that has to write each of its rows. */
  private sendChecked(step: WriteStep, relayed?: ReadonlyMap<Column, string>): void {
    for (const own of byIdentity(step))
      this.pipelined.add(this.send(own, false, relayed).then((result) => this.checkCount(own, result)));
  }

  private async send(step: WriteStep, guarded: boolean, relayed?: ReadonlyMap<Column, string>): Promise<StepResult> {
    this.unanswered.add(step.batch);
    const rows = this.values.of(step, relayed);
    const request = {
      step,
      rows,
      guarded,
      condition: this.rowRules.conditionFor(step),
      effects: this.relay.leftBy(step),
    };
    const result = await writeStep(this.save, request).catch(failedIn(step));
    this.rowRules.record(step, result.verdicts, guarded);
    return result;
  }

  private checkCount({ kind, batch, rows }: WriteStep, { count, missed }: StepResult): void {
    const entity = batch.type.name;
    if (count !== rows.length && !(kind === 'update' && this.cascades && count < rows.length)) {
      const message = `The database wrote ${count} of ${rows.length} rows of ${entity}: a trigger or a policy skipped some, or the key is not unique.`;
      throw new TierwireError('CONSTRAINT_VIOLATED', message, { entity });
    }
    if (count === rows.length || batch.kind !== 'update') return;
    // A row that was to move away went with a cascade first, as when its new parent takes the deleted one's name.
    const deleted = this.batches.filter((other) => other.kind === 'delete');
    for (const row of missed) {
      const ancestors = cascadesOnto(batch.table, batch.fields[row] ?? []);
      if (!deleted.some(({ table }) => ancestors.has(table))) continue;
      const message = `A deletion in this save would cascade to a ${entity} before it is moved. Save the move first.`;
      throw new TierwireError('CONSTRAINT_VIOLATED', message, { entity });
    }
  }
}
