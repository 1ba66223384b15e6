// A statement wrote fewer rows than it was given, or could not say which. What the rows hold now tells whether the save
// stands: a trigger may have done the work its own way, or had nothing to do.
import { TierwireError } from '../../../shared/errors.js';
import { sameWire } from '../../../shared/model/codec.js';
import { keyValues, type Row, slots } from '../../../shared/model/entity-type.js';
import { Refusal } from '../../access/policy.js';
import { isGranted, keyColumns, type Table } from '../../mapping/tables.js';
import { ruleOfBatch } from '../authorize/grants.js';
import type { Batch, WriteKind } from '../batch.js';
import { Overtaken } from '../explain-failure.js';
import { isExcluded, isHeld } from '../load/row-locks.js';
import { cascadesOnto } from '../plan/cascades.js';
import type { WriteStep } from '../plan/step.js';
import type { Save } from '../save.js';
import { type FoundRow, findRows, readTableFacts, type TableFacts } from './find-rows.js';
import type { StatementRows } from './statements.js';
import type { StepResult } from './write-step.js';

export const differs = (before: Row | undefined, now: Row): boolean =>
  now.some((wire, index) => wire !== undefined && before?.[index] !== undefined && !sameWire(wire, before[index]));

export const canSelectKey = (table: Table): boolean => keyColumns(table).every((column) => isGranted(column, 'select'));

function refusedBy(table: Table, why: string): TierwireError {
  return new TierwireError('CONSTRAINT_VIOLATED', why, { entity: table.type.name });
}

function skipped({ type }: Table, kind: WriteKind, byPolicy: boolean): TierwireError {
  const entity = type.name;
  if (!byPolicy) {
    const message = `The database did not ${kind} this ${entity}: a trigger or a rule skipped it, or sent it elsewhere.`;
    return new TierwireError('CONSTRAINT_VIOLATED', message, { entity });
  }
  const message = `The database does not let you ${kind} this ${entity}: a policy excludes the row.`;
  return new Refusal('FORBIDDEN', message, `row-level security on ${type.table}, or beneath it`, { entity });
}

/** The row with the values that the statement gave it, for one that cannot be read. */
function asSent({ batch, rows }: WriteStep, { values }: StatementRows, at: number): Row {
  const row = batch.kind === 'insert' ? slots(batch.type.fields.length) : batch.latest(rows[at] ?? -1).slice();
  if (batch.type.version) row[batch.type.version.index] = undefined;
  for (const [{ field }, wires] of values)
    if (typeof wires !== 'string' && wires[at] !== undefined) row[field.index] = wires[at];
  return row;
}

export class Shortfalls {
  /** Written rows that the role cannot read. */
  readonly unseen = new Set<Row | undefined>();

  constructor(
    private readonly save: Save,
    private readonly batches: readonly Batch[],
    /** A deletion in the save may take rows along that it also writes. */
    private readonly cascades: boolean,
  ) {}

  /** Fails, unless each row of the step has ended as it was meant to. Those that have are filed in their batch. */
  async settle(step: WriteStep, rows: StatementRows, result: StepResult): Promise<void> {
    const { kind, batch } = step;
    const { table } = batch;
    const { count, missed } = result;
    if (count > rows.size && !table.catalog.ruled?.includes(kind))
      throw refusedBy(
        table,
        `The database wrote ${count} rows of ${table.type.name} for ${rows.size}: its key is not unique.`,
      );
    if (!missed.length) return;
    const sent = step.rows.map((_, at) => asSent(step, rows, at));
    const keys = kind === 'insert' ? sent.map((row) => keyValues(table.type.key, row)) : rows.keys;
    const isForeseen = kind !== 'insert' || result.blind || table.catalog.diverted?.includes(kind);
    if (!isForeseen || keys.some((key) => key.includes(undefined))) throw skipped(table, kind, false);

    const facts = await readTableFacts(this.save.transaction, table, kind);
    const found = canSelectKey(table) ? await findRows(this.save.transaction, { ...rows, keys }, facts.types) : [];
    // The count is all there is to go by for a row that a policy or a view hides.
    const hides = facts.rowSecurity || table.catalog.kind === 'view' || !canSelectKey(table);
    const isCounted = !!result.blind && count >= rows.size && hides;
    const open = new Set(missed);
    for (const [at, row] of step.rows.entries()) {
      if (!open.has(row)) continue;
      if (kind === 'delete') checkDeleted(batch, row, result.before?.[at], found[at], facts);
      else if (isCounted) this.file(batch, row, found[at], sent[at]);
      else if (kind === 'insert') batch.written[row] = checkInserted(table, found[at]);
      else batch.written[row] = this.checkUpdated(batch, row, found[at], facts);
    }
  }

  private file(batch: Batch, row: number, found: FoundRow | undefined, sent: Row | undefined): void {
    batch.written[row] = found?.row ?? sent;
    if (!found) this.unseen.add(sent);
  }

  /** Undefined for a row that the save itself has made go. */
  private checkUpdated(batch: Batch, row: number, found: FoundRow | undefined, facts: TableFacts): Row | undefined {
    const { table } = batch;
    const held = isHeld(batch.stored[row]);
    const byPolicy = !facts.intercepted ? facts.rowSecurity || !held : !held && facts.rowSecurity;
    if (found?.asAsked && !byPolicy) return found.row;
    if (found) throw skipped(table, 'update', byPolicy || isExcluded(table, batch.stored[row]));
    if (this.cascades) return this.checkCascaded(batch, row);
    if (!held && !facts.intercepted) throw new Overtaken(table);
    // A trigger has moved it away. Where it went, no row rule can follow.
    if (facts.intercepted && !(batch.restricted[row] && ruleOfBatch(this.save.workspace.access, batch)))
      return undefined;
    throw skipped(table, 'update', false);
  }

  /** A row that was to move away may have gone with a cascade first, as when its new parent takes the deleted one's name. */
  private checkCascaded({ table, kind, fields }: Batch, row: number): undefined {
    const ancestors = cascadesOnto(table, kind === 'update' ? (fields[row] ?? []) : []);
    if (!this.batches.some((other) => other.kind === 'delete' && ancestors.has(other.table))) return undefined;
    throw refusedBy(
      table,
      `A deletion in this save would cascade to a ${table.type.name} before it is moved. Save the move first.`,
    );
  }
}

/** A row with that key may also be one that was there before, and made a trigger skip the new one. */
function checkInserted(table: Table, found: FoundRow | undefined): Row {
  if (found?.ours || found?.asAsked) return found.row;
  throw skipped(table, 'insert', false);
}

/** A row that stays counts as deleted only if a trigger or a rule has marked it instead. */
function checkDeleted(
  { table, stored }: Batch,
  row: number,
  before: FoundRow | undefined,
  found: FoundRow | undefined,
  facts: TableFacts,
): void {
  if (!found) return;
  const changed = before ? before.imprint !== found.imprint : found.ours;
  const mayMark = facts.intercepted || table.catalog.kind === 'view';
  if (mayMark && (changed || differs(before?.row ?? stored[row], found.row))) return;
  throw skipped(table, 'delete', facts.rowSecurity || !facts.intercepted || isExcluded(table, stored[row]));
}
