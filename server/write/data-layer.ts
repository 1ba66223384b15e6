import type { EntityType } from '../../shared/model/entity-type.js';
import type { SqlBuilder } from '../mapping/sql-builder.js';
import type { Column, Table, Tables } from '../mapping/tables.js';
import type { Transaction } from '../postgres/session/transaction.js';
import type { Batch } from './batch.js';
import type { HooksByType } from './hooks/define-hooks.js';
import { type Needs, workOutNeeds } from './needs.js';

/** Hears of every save's writes, inside its transaction. */
export interface WriteObserver {
  /** The columns whose former values it wants of rows that are written without being read. */
  watches(column: Column): boolean;
  /** SQL that says whether it wants them just now, so that they cost nothing while nobody listens. */
  isWatching(sql: SqlBuilder, table: Table): string;
  written(transaction: Transaction, batches: readonly Batch[]): void;
}

/** What all calls share. */
export class DataLayer {
  readonly needs: (type: EntityType) => Needs;
  readonly writeObservers: WriteObserver[] = [];

  constructor(
    readonly tables: Tables,
    readonly hooks: HooksByType,
  ) {
    this.needs = workOutNeeds(tables, hooks);
  }
}
