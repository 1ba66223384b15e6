import { TierwireError } from '../../../shared/errors.js';
import { type Field, keyOf, keyValues, type Row, slots } from '../../../shared/model/entity-type.js';
import { setWire } from '../../../shared/tracking/fields.js';
import { unrestricted } from '../../security/access.js';
import { writeCustomValues } from '../custom/write.js';
import { explainDatabaseError } from '../database-errors.js';
import { parseRows, SqlBuilder } from '../sql-builder.js';
import { columnOf, type Table } from '../tables.js';
import type { Change, ReserveStep, RowWrite, Step, WriteStep } from './change.js';
import type { ItemChange } from './changes.js';
import { cascadesOnto } from './cascades.js';
import { outOfReach } from './check-access.js';
import { groupBy, type Saving, writtenFields } from './item.js';
import { readRows } from './read-rows.js';
import { undrawableIdentity, writeRows } from './write-rows.js';
import { deleteStatement, type RowValues, reserveStatement, updatesColumns } from './write-sql.js';

/** Runs a plan, and keeps each written row as the database stored it. */
export class Executor {
  readonly results = new Map<Change, Row>();
  private readonly reserved = new Map<Change, Row>();
  /** Changes whose row passed the caller's row rule as it was last written. */
  private readonly reachable = new Set<Change>();
  /** RETURNING may not have had the last word: a trigger, a cascade or an override came after it. */
  private rereads: boolean;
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
    this.rereads = this.cascades || changes.some(({ table }) => table.catalog.hasAfterTriggers);
  }

  async run(steps: readonly Step[]): Promise<void> {
    const { transaction, workspace } = this.saving;
    for (const step of steps) {
      try {
        if (step.kind === 'defer') await transaction.run({ text: 'set constraints all deferred' });
        else if (step.kind === 'reserve') await this.reserve(step);
        else await this.writeOrOverride(step);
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
    await Promise.all([...written].map(([table, changes]) => this.confirm(table, changes)));
  }

  private async writeCustom(table: Table, changes: readonly ItemChange[]): Promise<void> {
    const { transaction, workspace } = this.saving;
    for (const field of table.type.fields.filter(({ custom }) => custom)) {
      // RETURNING saw neither these values nor the definitions that this save adds.
      this.rereads = true;
      const own = changes.filter((change) => change.fields.includes(field) && this.results.has(change));
      const rows = own.map((change) => ({ entry: change.item.entry, row: this.results.get(change) as Row }));
      if (rows.length) await writeCustomValues(transaction, workspace.data.tables, table, field, rows);
    }
  }

  private valueOf(change: Change, field: Field): unknown {
    for (const [{ fields, references }, parent] of field.foreignKeys.length ? change.parents : []) {
      const referenced = references[fields.indexOf(field)];
      if (!referenced) continue;
      const supplied = this.results.get(parent)?.[referenced.index] ?? this.reserved.get(parent)?.[referenced.index];
      if (supplied !== undefined) return supplied;
    }
    if (change.fields.includes(field)) return change.after[field.index];
    return (change.before ?? this.reserved.get(change))?.[field.index];
  }

  private keyOf(change: Change): Row {
    return keyValues(change.table.type.key, (this.results.get(change) ?? change.before) as Row);
  }

  private valuesOf({ change, fields, nulls, main }: RowWrite, inserting: boolean): RowValues {
    const values = (inserting && this.reserved.get(change)?.slice()) || slots(change.after.length);
    for (const field of fields) values[field.index] = nulls.includes(field) ? null : this.valueOf(change, field);
    return { key: inserting ? [] : this.keyOf(change), values, bumpsVersion: main };
  }

  private async reserve({ table, field, changes }: ReserveStep): Promise<void> {
    const drawn = await this.saving.transaction.run(reserveStatement(new SqlBuilder(), table, field, changes.length));
    for (const [at, [value]] of parseRows(drawn, [columnOf(table, field)]).entries()) {
      const row = this.reserved.get(changes[at] as Change) ?? [];
      row[field.index] = value;
      this.reserved.set(changes[at] as Change, row);
    }
  }

  private async writeOrOverride(step: WriteStep): Promise<void> {
    const { workspace, transaction } = this.saving;
    const { kind, table } = step;
    const overriding = workspace.data.hooks.get(table.type)?.findLast((hooks) => hooks[kind]);
    if (!overriding) return this.write(step);
    const [own, helping] = [step.rows.filter((row) => row.main), step.rows.filter((row) => !row.main)];
    if (helping.length) await this.write({ ...step, rows: helping });
    if (!own.length) return;
    this.rereads = true;
    const entries = own.map((row) => {
      const { entry } = (row.change as ItemChange).item;
      for (const [index, wire] of this.valuesOf(row, kind === 'insert').values.entries()) {
        if (wire !== undefined && wire !== null) setWire(entry, table.type.fields[index] as Field, wire);
      }
      return entry;
    });
    const writeDefault = (): Promise<void> => {
      // The override may have changed the entities first.
      const rows = own.map((row, at) => {
        const entry = entries[at] as (typeof entries)[number];
        const fields = [...new Set([...row.fields, ...writtenFields(entry, undefined)])];
        for (const { index } of fields) row.change.after[index] = entry.values[index];
        return { ...row, fields, change: Object.assign(row.change, { fields }) };
      });
      return this.write({ ...step, rows });
    };
    await workspace.session.within(transaction, () =>
      overriding[kind]?.(
        workspace.call,
        entries.map((entry) => entry.entity),
        writeDefault,
      ),
    );
    for (const [at, { change }] of own.entries()) {
      const values = entries[at]?.values ?? [];
      if (kind === 'delete' || this.results.has(change)) continue;
      if (keyOf(table.type.key, values) === undefined)
        throw new Error(`The insert override of ${table.type.name} left an entity without its key.`);
      this.results.set(change, values.slice());
    }
  }

  private async write({ kind, table, rows }: WriteStep): Promise<void> {
    const { transaction, workspace } = this.saving;
    if (kind === 'delete') {
      const keys = rows.map(({ change }) => this.keyOf(change));
      await transaction.run(deleteStatement(new SqlBuilder(), table, keys));
      return;
    }
    const identity = kind === 'insert' ? undrawableIdentity(table)?.field : undefined;
    const parts = identity ? [...groupBy(rows, (row) => row.fields.includes(identity)).values()] : [];
    if (parts.length > 1) {
      for (const part of parts) await this.write({ kind, table, rows: part });
      return;
    }
    const values = rows.map((row) => this.valuesOf(row, kind === 'insert'));
    if (kind === 'update' && !updatesColumns(table, values)) {
      for (const { change } of rows) this.results.set(change, this.results.get(change) ?? (change.before as Row));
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
      if (written.passing?.[at]) this.reachable.add(change);
      else this.reachable.delete(change);
      this.results.set(change, row);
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

  /** Reads rows again where that is needed, and holds them to the caller's row rule. */
  private async confirm(table: Table, changes: readonly ItemChange[]): Promise<void> {
    const { transaction, workspace } = this.saving;
    const { type } = table;
    const { tables } = workspace.data;
    const keyFor = (change: Change): ReturnType<typeof keyOf> =>
      keyOf(type.key, (this.results.get(change) ?? change.before) as Row);
    if (this.rereads) {
      const wanted = (field: Field): boolean =>
        !field.deferred || changes.some((change) => change.fields.includes(field));
      const rows = await readRows(transaction, tables, unrestricted, {
        type,
        keys: changes.map((change) => this.keyOf(change)),
        wanted,
      });
      for (const change of changes) {
        const row = rows.get(keyFor(change));
        if (row) this.results.set(change, row);
        else this.results.delete(change);
      }
    }
    if (!workspace.access.rows(type)) return;
    const doubtful = changes.filter(
      (change) =>
        change.item.guard.restricted && this.results.has(change) && (this.rereads || !this.reachable.has(change)),
    );
    if (!doubtful.length) return;
    const visible = await readRows(transaction, tables, workspace.access, {
      type,
      keys: doubtful.map((change) => this.keyOf(change)),
      wanted: () => false,
    });
    if (doubtful.some((change) => !visible.has(keyFor(change)))) throw outOfReach(type);
  }
}
