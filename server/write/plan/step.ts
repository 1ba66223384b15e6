// A plan is plain data: the statements of a save, in order.
import type { Field } from '../../../shared/model/entity-type.js';
import type { Batch, WriteKind } from '../batch.js';

/** What one statement writes of a row that takes several, to get around a cycle. */
export interface Part {
  readonly fields: readonly Field[];
  /** Those of `fields` that are null for now. */
  readonly nulls: readonly Field[];
  /** The row's own write, which moves the version on. */
  readonly main: boolean;
}

export interface WriteStep {
  /** The batch's own kind, or an update that goes before or after it. */
  readonly kind: WriteKind;
  readonly batch: Batch;
  readonly rows: readonly number[];
  /** By item of `rows`, where single rows were ordered. Without it, each row is written whole. */
  readonly parts?: readonly Part[];
}

/** Draws a column's default for rows that are not inserted yet, so that others can point at them. */
export interface ReserveStep {
  readonly kind: 'reserve';
  readonly batch: Batch;
  readonly rows: readonly number[];
  readonly field: Field;
}

/** Puts off the deferrable constraints until the commit. */
export interface DeferStep {
  readonly kind: 'defer';
}

export type Step = WriteStep | ReserveStep | DeferStep;

export const isWrite = (step: Step): step is WriteStep => step.kind !== 'defer' && step.kind !== 'reserve';

/** The step with only some of its rows, chosen by their place in it. */
export function someOf(step: WriteStep, chosen: (place: number) => boolean): WriteStep {
  return { ...step, rows: step.rows.filter((_, at) => chosen(at)), parts: step.parts?.filter((_, at) => chosen(at)) };
}

// Whatever a constraint that we cannot see into forbids, making room first is the order most likely to pass.
const KIND_ORDER: readonly WriteKind[] = ['delete', 'update', 'insert'];

/** The order of statements that do not wait for each other. Within a kind it is the order in which tables are locked. */
export const byKindAndTable = (a: Pick<Batch, 'kind' | 'table'>, b: Pick<Batch, 'kind' | 'table'>): number =>
  KIND_ORDER.indexOf(a.kind) - KIND_ORDER.indexOf(b.kind) ||
  (a.table.sql < b.table.sql ? -1 : +(a.table.sql > b.table.sql));
