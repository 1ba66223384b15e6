import { Invalid } from '../../../shared/model/codec.js';
import { type Field, keyValues, type Row } from '../../../shared/model/entity-type.js';
import { inheritedValue } from '../../../shared/model/synonyms.js';
import { type Column, isStored } from '../../mapping/tables.js';
import type { Batch } from '../batch.js';
import type { WriteStep } from '../plan/step.js';
import type { StatementRows } from './statements.js';

/** Works out what each step writes, from its batch and from what earlier statements have returned. */
export class StepValues {
  /** By row: the values that were drawn ahead of its insert. */
  private readonly reserved = new Map<Batch, Row[]>();

  reserve(batch: Batch, row: number, { index }: Field, wire: unknown): void {
    const rows = this.reserved.get(batch) ?? [];
    this.reserved.set(batch, rows);
    (rows[row] ??= [])[index] = wire;
  }

  /** `relayed` has SQL for the columns whose values are on their way inside the database. */
  of(step: WriteStep, relayed?: ReadonlyMap<Column, string>): StatementRows {
    const { kind, batch, rows, parts } = step;
    const { table, type } = batch;
    const values = new Map<Column, unknown[] | string>();
    for (const column of kind === 'delete' ? [] : table.columns) {
      const { field } = column;
      if (!isStored(field) || !(batch.values[field.index] || parts || this.reserved.has(batch))) continue;
      const wires = relayed?.get(column) ?? this.column(step, field);
      if (typeof wires === 'string' || wires.some((wire) => wire !== undefined)) values.set(column, wires);
    }
    const keys = kind === 'insert' ? [] : rows.map((row) => keyValues(type.key, batch.latest(row)));
    return { table, size: rows.length, keys, values, bumps: parts?.map(({ main }) => main) ?? [true] };
  }

  /** By item of the step's rows. */
  column({ kind, batch, rows, parts }: WriteStep, field: Field): unknown[] {
    const given = batch.values[field.index];
    const reserved = this.reserved.get(batch);
    const supplied = field.foreignKeys.some((foreignKey) => batch.parents.has(foreignKey));
    if (!parts && !supplied && !reserved) return rows.map((row) => given?.[row]);
    return rows.map((row, at) => {
      const drawn = reserved?.[row]?.[field.index];
      const part = parts?.[at];
      if (!(part?.fields ?? batch.fields[row])?.includes(field)) return kind === 'insert' ? drawn : undefined;
      if (part?.nulls.includes(field)) return null;
      const inherited = supplied ? this.fromParent(batch, row, field) : undefined;
      if (inherited !== undefined) return inherited;
      return batch.fields[row]?.includes(field)
        ? given?.[row]
        : batch.stored[row]
          ? batch.stored[row][field.index]
          : drawn;
    });
  }

  private fromParent({ parents }: Batch, row: number, field: Field): unknown {
    for (const foreignKey of field.foreignKeys) {
      const known = parents.get(foreignKey);
      const parent = known?.rows[row];
      if (!known || parent === undefined) continue;
      const reference = foreignKey.references[foreignKey.fields.indexOf(field)] as Field;
      const { index } = reference;
      const wire = known.batch.written[parent]?.[index] ?? this.reserved.get(known.batch)?.[parent]?.[index];
      if (wire === undefined) continue;
      const inherited = inheritedValue(field, reference, wire);
      // The database has the words for a key that does not fit.
      return inherited instanceof Invalid ? wire : inherited;
    }
    return undefined;
  }
}
