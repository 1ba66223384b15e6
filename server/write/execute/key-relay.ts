// A child needs its new parent's key, and waiting for that costs a round trip. Where the parent is the only new row of
// its table, as in most saves from a form, its insert leaves the key in a setting that lasts as long as the transaction.
import type { Field, ForeignKey } from '../../../shared/model/entity-type.js';
import { type Column, columnOf } from '../../mapping/tables.js';
import type { Batch, NewParents } from '../batch.js';
import { isWrite, type Step, type WriteStep } from '../plan/step.js';

/** PostgreSQL stores a value of these types exactly as it is given, and its text says all of it. */
export const isVerbatim = ({ type, field }: Column): boolean =>
  type === field.type && /^(int[248]|bool|text|uuid)$/.test(type);

export class KeyRelay {
  /** By the parent's batch: the setting for each of its columns that a child takes. */
  private readonly settings = new Map<Batch, Map<Column, string>>();

  constructor(steps: readonly Step[]) {
    for (const step of steps.filter(isWrite)) {
      for (const [foreignKey, parents] of step.batch.parents) {
        if (!canRelay(step, foreignKey, parents)) continue;
        const place = steps.findIndex((other) => other.kind === 'insert' && other.batch === parents.batch);
        const names = this.settings.get(parents.batch) ?? new Map<Column, string>();
        for (const field of foreignKey.references)
          names.set(columnOf(parents.batch.table, field), `tierwire.key_${place}_${field.index}`);
        this.settings.set(parents.batch, names);
      }
    }
  }

  /** For the RETURNING of a parent's insert. */
  leftBy({ kind, batch }: WriteStep): string[] {
    const names = kind === 'insert' ? this.settings.get(batch) : undefined;
    return Array.from(names ?? [], ([{ sql }, name]) => `set_config('${name}', t.${sql}::text, true)`);
  }

  /** SQL for the step's columns that take a key of one of `unanswered`. Undefined when it has to wait for them. */
  takenBy(step: WriteStep, unanswered: ReadonlySet<Batch>): Map<Column, string> | undefined {
    const taken = new Map<Column, string>();
    for (const [foreignKey, parents] of step.batch.parents) {
      if (!unanswered.has(parents.batch)) continue;
      if (!canRelay(step, foreignKey, parents)) return undefined;
      for (const [at, field] of foreignKey.fields.entries()) {
        const name = this.settings
          .get(parents.batch)
          ?.get(columnOf(parents.batch.table, foreignKey.references[at] as Field));
        const column = columnOf(step.batch.table, field);
        taken.set(column, `current_setting('${name}')::${column.cast}`);
      }
    }
    return taken;
  }
}

function canRelay({ kind, rows, parts }: WriteStep, { references }: ForeignKey, parents: NewParents): boolean {
  const columns = references.map((field) => columnOf(parents.batch.table, field));
  return (
    !parts &&
    kind !== 'delete' &&
    parents.batch.size === 1 &&
    columns.every((column) => isVerbatim(column) && !column.nullable) &&
    rows.every((row) => parents.rows[row] !== undefined)
  );
}
