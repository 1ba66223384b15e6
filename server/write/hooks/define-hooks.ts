import { brand } from '../../../shared/brand.js';
import type { EntityType } from '../../../shared/model/entity-type.js';
import type { Model } from '../../../shared/model/model.js';
import type { EntityClass, RuleResult } from '../../../shared/model/spec.js';
import type { AnyEntity, Filter } from '../../../shared/query/types.js';
import type { Call } from '../../services/call.js';

export type WriteKind = 'insert' | 'update' | 'delete';

/** `original` holds the field values as they were stored before the save. */
type Hook<T> = (call: Call, entity: T, original: Partial<T> | undefined) => unknown;

/** Replaces one statement. `writeDefault` runs the statement that it replaces. */
type Override<T> = (call: Call, entities: T[], writeDefault: () => Promise<void>) => unknown;

/** Server-only behaviour of one entity type. All but `afterCommit` run inside the save's transaction. */
export interface EntityHooks<T> {
  /** Narrows the rows that exist for this caller, wherever a row rule would. */
  filter?(call: Call): Filter<T> | undefined;
  /** Decides on a change that the rules have let through. Return false to refuse it. */
  authorize?(call: Call, entity: T, kind: WriteKind): boolean | Promise<boolean>;
  /** A rule for new and changed entities that may ask the database. */
  validate?(call: Call, entity: T): RuleResult | Promise<RuleResult>;
  beforeInsert?: Hook<T>;
  beforeUpdate?: Hook<T>;
  beforeDelete?: Hook<T>;
  afterInsert?: Hook<T>;
  afterUpdate?: Hook<T>;
  afterDelete?: Hook<T>;
  /** A failure here is logged; the save stands. */
  afterCommit?(call: Call, entity: T, kind: WriteKind): unknown;
  /** Without `writeDefault`, it must leave each entity's key set. */
  insert?: Override<T>;
  update?: Override<T>;
  delete?: Override<T>;
}

export class HookDefinition {
  constructor(
    readonly entity: EntityClass | string,
    readonly hooks: EntityHooks<object>,
  ) {}
}
brand(HookDefinition, 'hooks');

/** Export the result from one of the gateway's `modules`. */
export function defineHooks<T extends object = AnyEntity>(
  entity: EntityClass<T> | string,
  hooks: EntityHooks<T>,
): HookDefinition {
  return new HookDefinition(entity, hooks as EntityHooks<object>);
}

export type HooksByType = ReadonlyMap<EntityType, ReadonlyArray<EntityHooks<object>>>;

export function arrangeHooks(model: Model, definitions: Iterable<HookDefinition>): HooksByType {
  const byType = new Map<EntityType, Array<EntityHooks<object>>>();
  for (const { entity, hooks } of definitions) {
    const type = model.type(entity);
    byType.set(type, [...(byType.get(type) ?? []), hooks]);
  }
  return byType;
}
