import type { Field } from '../../../shared/model/entity-type.js';
import type { Table } from '../../mapping/tables.js';
import type { Batch } from '../batch.js';

/** Where a call's saves have written, whether or not that was then committed. */
export class WrittenFields {
  private readonly byTable = new Map<Table, Set<Field>>();

  get tables(): Table[] {
    return [...this.byTable.keys()];
  }

  add(batches: readonly Batch[]): void {
    for (const { table, writtenFields } of batches) {
      const fields = this.byTable.get(table) ?? new Set();
      for (const field of writtenFields) fields.add(field);
      this.byTable.set(table, fields);
    }
  }

  has(table: Table, field: Field): boolean {
    return !!this.byTable.get(table)?.has(field);
  }
}
