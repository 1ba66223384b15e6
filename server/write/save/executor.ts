import { TierwireError } from '../../../shared/errors.js';
import type { Row } from '../../../shared/model/entity-type.js';
import { writeCustomValues } from './custom-write.js';
import { explainDatabaseError } from '../database-errors.js';
import { parseRows, SqlBuilder } from '../../mapping/sql-builder.js';
import { columnOf, type Table } from '../../mapping/tables.js';
import type { Change, ReserveStep, RowWrite, Step, WriteStep } from './change.js';
import type { ItemChange } from './changes.js';
import { cascadesOnto } from './cascades.js';
import { confirm } from './confirm.js';
import { groupBy, type Saving } from './item.js';
import { writeOrOverride } from './override.js';
import { Results } from './results.js';
import { undrawableIdentity, writeRows } from './write-rows.js';
import { deleteStatement, reserveStatement, updatesColumns } from './write-sql.js';

/** Runs the statements of a plan. */
export class Executor {
  readonly results = new Results();
  /** A deletion may take rows along that the save also updates. */
  private readonly cascades: boolean;

  constructor(
    private readonly saving: Saving,
    private readonly changes: readonly ItemChange[],
  ) {
    const { tables } = saving.workspace.data;
    const deletedFrom = new Set(changes.filter(({ kind }) => kind === 'delete').map(({ table }) => table));
    this.cascades = [...deletedFrom].some((table) =>
      [...tables.all()].some((child) =>
        child.references.some(
          ({ parent, onDelete }) => parent === table && onDelete !== 'none' && onDelete !== 'restrict',
        ),
      ),
    );
    this.results.outdated = this.cascades || changes.some(({ table }) => table.catalog.hasAfterTriggers);
  }

  async run(steps: readonly Step[]): Promise<void> {
    const { transaction, workspace } = this.saving;
    for (const step of steps) {
      try {
        if (step.kind === 'defer') await transaction.run({ text: 'set constraints all deferred' });
        else if (step.kind === 'reserve') await this.reserve(step);
        else await writeOrOverride(this.saving, this.results, step, (own) => this.write(own));
      } catch (error) {
        const site =
          'rows' in step
            ? { table: step.table, entries: step.rows.map(({ change }) => (change as ItemChange).item.entry) }
            : {};
        throw explainDatabaseError(error, { tables: workspace.data.tables, access: workspace.clientAccess, ...site });
      }
    }
    const written = groupBy(
      this.changes.filter(({ kind }) => kind !== 'delete'),
      (change) => change.table,
    );
    for (const [table, changes] of written) await this.writeCustom(table, changes);
    await Promise.all([...written].map(([table, changes]) => confirm(this.saving, this.results, table, changes)));
  }

  private async writeCustom(table: Table, changes: readonly ItemChange[]): Promise<void> {
    const { transaction, workspace } = this.saving;
    for (const field of table.type.fields.filter(({ custom }) => custom)) {
      // RETURNING saw neither these values nor the definitions that this save adds.
      this.results.outdated = true;
      const own = changes.filter((change) => change.fields.includes(field) && this.results.rows.has(change));
      const rows = own.map((change) => ({ entry: change.item.entry, row: this.results.rows.get(change) as Row }));
      if (rows.length) await writeCustomValues(transaction, workspace.data.tables, table, field, rows);
    }
  }

  private async reserve({ table, field, changes }: ReserveStep): Promise<void> {
    const drawn = await this.saving.transaction.run(reserveStatement(new SqlBuilder(), table, field, changes.length));
    for (const [at, [value]] of parseRows(drawn, [columnOf(table, field)]).entries()) {
      const row = this.results.reserved.get(changes[at] as Change) ?? [];
      row[field.index] = value;
      this.results.reserved.set(changes[at] as Change, row);
    }
  }

  private async write({ kind, table, rows }: WriteStep): Promise<void> {
    const { transaction, workspace } = this.saving;
    if (kind === 'delete') {
      const keys = rows.map(({ change }) => this.results.keyOf(change));
      await transaction.run(deleteStatement(new SqlBuilder(), table, keys));
      return;
    }
    const identity = kind === 'insert' ? undrawableIdentity(table)?.field : undefined;
    const parts = identity ? [...groupBy(rows, (row) => row.fields.includes(identity)).values()] : [];
    if (parts.length > 1) {
      for (const part of parts) await this.write({ kind, table, rows: part });
      return;
    }
    const values = rows.map((row) => this.results.valuesOf(row, kind === 'insert'));
    if (kind === 'update' && !updatesColumns(table, values)) {
      for (const { change } of rows) this.results.rows.set(change, this.results.latest(change));
      return;
    }
    const columns = table.columns.filter(
      ({ field }) => !field.deferred || rows.some(({ change }) => change.fields.includes(field)),
    );
    const rule = workspace.access.rows(table.type);
    const written = await writeRows(transaction, workspace.data.tables, { kind, table, rows: values, columns, rule });
    const { count } = written;
    if (count !== rows.length && !(kind === 'update' && this.cascades && count < rows.length)) {
      const message = `The database wrote ${count} of ${rows.length} rows of ${table.type.name}: a trigger or a policy skipped some, or the key is not unique.`;
      throw new TierwireError('CONSTRAINT_VIOLATED', message, { entity: table.type.name });
    }
    if (count < rows.length) this.refuseLostMoves(rows.filter((_, at) => !written.rows[at]));
    rows.forEach(({ change }, at) => {
      const row = written.rows[at];
      if (!row) return;
      if (written.passing?.[at]) this.results.reachable.add(change);
      else this.results.reachable.delete(change);
      this.results.rows.set(change, row);
    });
  }

  /** A row that was to move away went with a cascade first, as when its new parent takes the deleted one's name. */
  private refuseLostMoves(unwritten: readonly RowWrite[]): void {
    const deletedFrom = new Set(this.changes.filter(({ kind }) => kind === 'delete').map(({ table }) => table));
    const lost = unwritten.find(({ change }) => [...cascadesOnto(change)].some((table) => deletedFrom.has(table)));
    if (!lost) return;
    const entity = lost.change.table.type.name;
    const message = `A deletion in this save would cascade to a ${entity} before it is moved. Save the move first.`;
    throw new TierwireError('CONSTRAINT_VIOLATED', message, { entity });
  }
}
