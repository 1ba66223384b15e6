import { TierwireError } from '../../../shared/errors.js';
import { keyOf } from '../../../shared/model/entity-type.js';
import type { Access } from '../../access/access.js';
import { Refusal } from '../../access/policy.js';
import { parseRows, SqlBuilder } from '../../mapping/sql-builder.js';
import { type Column, columnOf, isGranted, keyColumns } from '../../mapping/tables.js';
import { RowRuleCheck } from '../authorize/row-rules.js';
import { checkTargets } from '../authorize/targets.js';
import { type Batch, type BatchRow, rankOf } from '../batch.js';
import { failedIn } from '../explain-failure.js';
import { lockRows } from '../load/conflicts.js';
import { isUnlocked } from '../load/lock-rows.js';
import { isWrite, type ReserveStep, type Step, type WriteStep } from '../plan/step.js';
import type { Save } from '../save.js';
import { writeCustomValues } from './custom-values.js';
import { KeyRelay } from './key-relay.js';
import { overrideOf, runOverride } from './override.js';
import { Pipelined } from './pipelined.js';
import { readBack } from './read-back.js';
import { Shortfalls } from './shortfall.js';
import { reserveStatement } from './statements.js';
import { mayFallShort, mayMeetPolicy, rowByRow, takesReturning, statementsOf, unmovedIn } from './step-traits.js';
import { StepValues } from './step-values.js';
import { type StepRequest, type StepResult, writeStep } from './write-step.js';

const NO_PRIVILEGE = '42501';
const CHANGED_BY_TRIGGER = '27000';

/** Runs the statements of a plan. Each is sent without waiting for those before it, unless it needs their answer. */
export class Executor {
  private readonly pipelined = new Pipelined();
  /** The batches of the statements that are under way. */
  private readonly unanswered = new Set<Batch>();
  private readonly values = new StepValues();
  private readonly relay: KeyRelay;
  private readonly rowRules: RowRuleCheck;
  private readonly shortfalls: Shortfalls;
  /** A deletion may take rows along that the save also writes. */
  private readonly cascades: boolean;
  /** RETURNING may not have had the last word: a trigger, a cascade or an override came after it. */
  private outdated: boolean;

  constructor(
    private readonly save: Save,
    private readonly batches: readonly Batch[],
    private readonly steps: readonly Step[],
    accessAfter: Access,
  ) {
    const written = steps.filter(isWrite).map(({ batch }) => batch);
    this.relay = new KeyRelay(steps);
    this.rowRules = new RowRuleCheck(save, accessAfter, batches, steps);
    this.cascades = written.some(({ kind, type }) => kind === 'delete' && save.workspace.data.needs(type).cascades);
    this.shortfalls = new Shortfalls(save, batches, this.cascades);
    // A view's trigger returns the row that it was given, and not the one that the view now shows.
    this.outdated =
      this.cascades ||
      written.some(
        ({ table: { catalog } }) =>
          catalog.hasAfterTriggers || catalog.writesMore || (catalog.kind === 'view' && catalog.hasTriggersOrRules),
      );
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
    if (this.outdated) await readBack(save, batches, this.shortfalls.unseen, this.cascades);
    for (const step of steps.filter(isWrite)) {
      const unmoved = unmovedIn(step);
      if (unmoved && !overrideOf(save, step.batch))
        await this.shortfalls.settle(unmoved, this.values.of(unmoved), { count: 0, missed: unmoved.rows });
    }
    await this.rowRules.confirm(this.outdated);
  }

  private async settle(): Promise<void> {
    await this.pipelined.settle();
    this.unanswered.clear();
  }

  /** Rows that a guard kept a statement from are read to say why. Those that turn out to be in order are written then. */
  private async writeGuarded(steps: readonly WriteStep[]): Promise<void> {
    const missed: WriteStep[] = [];
    for (const step of steps.flatMap(statementsOf)) {
      const sent = this.send(this.requestFor(step, true, true)).then(
        (result) => result?.missed.length && missed.push({ ...step, rows: result.missed }),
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
    for (const step of missed) await this.writeChecked(step);
  }

  private async reserve({ batch, field, rows }: ReserveStep): Promise<void> {
    await this.settle();
    const drawn = await this.save.transaction.run(reserveStatement(new SqlBuilder(), batch.table, field, rows.length));
    for (const [at, [wire]] of parseRows(drawn, [columnOf(batch.table, field)]).entries())
      this.values.reserve(batch, rows[at] ?? -1, field, wire);
  }

  private async write(step: WriteStep): Promise<void> {
    const hooks = overrideOf(this.save, { type: step.batch.type, kind: step.kind });
    const relayed =
      hooks || step.parts || (step.kind === 'insert' && mayFallShort(step))
        ? undefined
        : this.relay.takenBy(step, this.unanswered);
    if (!relayed) await this.settle();
    if (!hooks) return this.writeChecked(step, relayed);
    this.outdated = true;
    const writeNow = (own: WriteStep): Promise<void> => this.writeChecked(own).then(() => this.settle());
    await runOverride(this.save, hooks, step, this.values, writeNow).catch(failedIn(step));
  }

  /** Sends a step that has to write each of its rows. One that may well fall short is waited for, to say why. */
  private async writeChecked(whole: WriteStep, relayed?: ReadonlyMap<Column, string>): Promise<void> {
    const waits = mayFallShort(whole);
    for (const step of statementsOf(whole)) {
      if (waits && step.kind === 'insert') await this.insertAlone(step);
      else if (step.rows.length > 1 && step.batch.table.catalog.colliding?.includes(step.kind))
        await this.writeAlone(step);
      else this.pipelined.add(this.sendChecked(this.requestFor(step, false, takesReturning(step), relayed)));
    }
    if (waits) await this.settle();
  }

  /** PostgreSQL refuses a statement whose trigger has changed one of its later rows. They can be written one by one. */
  private async writeAlone(step: WriteStep): Promise<void> {
    await this.settle();
    const returning = takesReturning(step);
    if (await this.sendChecked({ ...this.requestFor(step, false, returning), givesUpOn: CHANGED_BY_TRIGGER })) return;
    for (const one of rowByRow(step)) await this.sendChecked(this.requestFor(one, false, returning));
  }

  /** For rows that may not come back, which can then be found only by a key that is known beforehand. */
  private async insertAlone(step: WriteStep): Promise<void> {
    const { table, type } = step.batch;
    if (takesReturning(step)) {
      if (table.catalog.diverted?.includes('insert')) await this.reserveKeys(step);
      const givesUpOn = mayMeetPolicy(step) ? NO_PRIVILEGE : undefined;
      if (await this.sendChecked({ ...this.requestFor(step, false, true), givesUpOn })) {
        if (step.rows.every((row) => keyOf(type.key, step.batch.latest(row)) !== undefined)) return;
        const message = `The database gave a new ${type.name} no key: its trigger has to set the key in NEW.`;
        throw new TierwireError('CONSTRAINT_VIOLATED', message, { entity: type.name });
      }
    }
    if (!(await this.reserveKeys(step))) {
      const message = `The database refuses this ${type.name}, or does not show it once it is inserted, so its key cannot be learnt.`;
      const reason = `a policy, a grant or a rule on ${type.table}; give the key, or grant USAGE on its sequence`;
      throw new Refusal('FORBIDDEN', message, reason, { entity: type.name });
    }
    await this.sendChecked(this.requestFor(step, false, false));
  }

  /** Draws the keys that are left to the database. False if the role cannot. */
  private async reserveKeys(step: WriteStep): Promise<boolean> {
    for (const column of keyColumns(step.batch.table)) {
      const wires = this.values.column(step, column.field);
      const rows = step.rows.filter((_, at) => wires[at] === undefined);
      if (!rows.length) continue;
      if (!column.default || !isGranted(column, 'insert')) return false;
      await this.reserve({ kind: 'reserve', batch: step.batch, field: column.field, rows });
    }
    return true;
  }

  private requestFor(
    step: WriteStep,
    guarded: boolean,
    returning: boolean,
    relayed?: ReadonlyMap<Column, string>,
  ): StepRequest {
    const [condition, effects] = [this.rowRules.conditionFor(step), this.relay.leftBy(step)];
    return { step, rows: this.values.of(step, relayed), guarded, returning, condition, effects };
  }

  /** False when it gave up. */
  private async sendChecked(request: StepRequest): Promise<boolean> {
    const { step, rows } = request;
    const result = await this.send(request);
    if (result && (result.count !== rows.size || result.missed.length)) {
      this.outdated = true;
      await this.shortfalls.settle(step, rows, result).catch(failedIn(step));
    }
    return !!result;
  }

  private async send(request: StepRequest): Promise<StepResult | undefined> {
    const { step, guarded } = request;
    this.unanswered.add(step.batch);
    const result = await writeStep(this.save, request).catch(failedIn(step));
    this.rowRules.record(step, result?.verdicts, guarded);
    return result;
  }
}
