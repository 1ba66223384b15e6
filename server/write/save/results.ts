import { type Field, keyValues, type Row, slots } from '../../../shared/model/entity-type.js';
import type { Change, RowWrite } from './change.js';
import type { RowValues } from './write-sql.js';

/** What a save has learnt from the database so far, and so the values of its next statements. */
export class Results {
  /** Each written row as the database stored it. */
  readonly rows = new Map<Change, Row>();
  /** Keys that were drawn ahead of their insert. */
  readonly reserved = new Map<Change, Row>();
  /** Changes whose row passed the caller's row rule as it was last written. */
  readonly reachable = new Set<Change>();
  /** RETURNING may not have had the last word: a trigger, a cascade or an override came after it. */
  outdated = false;

  latest(change: Change): Row {
    return (this.rows.get(change) ?? change.before) as Row;
  }

  keyOf(change: Change): Row {
    return keyValues(change.table.type.key, this.latest(change));
  }

  valuesOf({ change, fields, nulls, main }: RowWrite, inserting: boolean): RowValues {
    const values = (inserting && this.reserved.get(change)?.slice()) || slots(change.after.length);
    for (const field of fields) values[field.index] = nulls.includes(field) ? null : this.valueOf(change, field);
    return { key: inserting ? [] : this.keyOf(change), values, bumpsVersion: main };
  }

  private valueOf(change: Change, field: Field): unknown {
    for (const [{ fields, references }, parent] of field.foreignKeys.length ? change.parents : []) {
      const referenced = references[fields.indexOf(field)];
      if (!referenced) continue;
      const supplied = this.rows.get(parent)?.[referenced.index] ?? this.reserved.get(parent)?.[referenced.index];
      if (supplied !== undefined) return supplied;
    }
    if (change.fields.includes(field)) return change.after[field.index];
    return (change.before ?? this.reserved.get(change))?.[field.index];
  }
}
