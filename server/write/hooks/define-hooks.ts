import { brand } from '../../../shared/brand.js';
import { badRequest } from '../../../shared/errors.js';
import type { EntityType } from '../../../shared/model/entity-type.js';
import type { Model } from '../../../shared/model/model.js';
import type { EntityClass, RuleResult } from '../../../shared/model/spec.js';
import type { AnyEntity, Filter } from '../../../shared/query/types.js';
import type { Call } from '../../services/call.js';
import type { WriteKind } from '../batch.js';

/** `original` holds the field values as they were stored before the save. */
type Hook<T> = (call: Call, entity: T, original: Partial<T> | undefined) => unknown;

/** Replaces one statement. `writeDefault` runs the statement that it replaces. */
type Override<T> = (call: Call, entities: T[], writeDefault: () => Promise<void>) => unknown;

/** What a save does to one entity. */
export interface EntityChange<T = AnyEntity> {
  readonly entity: T;
  /** The entity's name. */
  readonly type: string;
  readonly kind: WriteKind;
  /** The field values as they were stored before the save. Undefined for an insert. */
  readonly original: Partial<T> | undefined;
  /** The names of the fields that it writes. */
  readonly fields: string[];
}

/** What `validateAll` found. */
type Failures<T> = ReadonlyArray<{ entity: T; field?: string; message: string }> | undefined | void;

/** Server-only behaviour of entities. All but `afterCommit` run inside the save's transaction. */
export interface EntityHooks<T> {
  /** Narrows the rows that exist for this caller, wherever a row rule would. */
  filter?(call: Call): Filter<T> | undefined;
  /**
   * Decides on a change that the rules have let through. Return false to refuse it. `entity` already holds the
   * caller's changes, so whatever gives the right to the row has to be checked on `original` too.
   */
  authorize?(call: Call, entity: T, kind: WriteKind, original: Partial<T> | undefined): boolean | Promise<boolean>;
  /** A rule for new and changed entities that may ask the database. */
  validate?(call: Call, entity: T): RuleResult | Promise<RuleResult>;
  /** As `validate`, once for all new and changed entities of a save. */
  validateAll?(call: Call, entities: T[]): Failures<T> | Promise<Failures<T>>;
  beforeInsert?: Hook<T>;
  beforeUpdate?: Hook<T>;
  beforeDelete?: Hook<T>;
  /** Once for all changes of a save, and again for those that hooks add to it. */
  beforeSave?(call: Call, changes: Array<EntityChange<T>>): unknown;
  afterInsert?: Hook<T>;
  afterUpdate?: Hook<T>;
  afterDelete?: Hook<T>;
  /** Once for all changes of a save. */
  afterSave?(call: Call, changes: Array<EntityChange<T>>): unknown;
  /** A failure here is logged; the save stands. */
  afterCommit?(call: Call, entity: T, kind: WriteKind): unknown;
  /** Without `writeDefault`, it must leave each entity's key set. */
  insert?: Override<T>;
  update?: Override<T>;
  delete?: Override<T>;
}

/** These speak of one entity's fields or one table's statement. */
const FOR_ONE_ENTITY = ['filter', 'insert', 'update', 'delete'] as const;

export class HookDefinition {
  constructor(
    readonly entity: EntityClass | string,
    readonly hooks: EntityHooks<object>,
    readonly except: ReadonlyArray<EntityClass | string> = [],
  ) {}
}
brand(HookDefinition, 'hooks');

/** Hooks for all entities. `except` has to name those that the hooks themselves write, such as an audit log. */
export function defineHooks(
  entity: '*',
  hooks: Omit<EntityHooks<AnyEntity>, (typeof FOR_ONE_ENTITY)[number]>,
  options?: { except?: ReadonlyArray<EntityClass | string> },
): HookDefinition;
/** Export the result from one of the gateway's `modules`. */
export function defineHooks<T extends object = AnyEntity>(
  entity: EntityClass<T> | string,
  hooks: EntityHooks<T>,
): HookDefinition;
export function defineHooks(
  entity: EntityClass | string,
  hooks: object,
  options?: { except?: ReadonlyArray<EntityClass | string> },
): HookDefinition {
  return new HookDefinition(entity, hooks, options?.except);
}

/** The hooks of each entity, in the order of their definitions. */
export class HooksByType extends Map<EntityType, ReadonlyArray<EntityHooks<object>>> {
  /** The entities that a hook for all entities applies to. */
  readonly underWildcard = new Set<EntityType>();
}

export function arrangeHooks(model: Model, definitions: Iterable<HookDefinition>): HooksByType {
  const byType = new HooksByType();
  for (const { entity, hooks, except = [] } of definitions) {
    const isWildcard = entity === '*';
    const unfit = isWildcard && FOR_ONE_ENTITY.find((name) => hooks[name]);
    if (unfit) throw badRequest(`The hook ${unfit} cannot be defined for all entities ("*"). Define it for each.`);
    const excepted = except.map((other) => model.type(other));
    for (const type of isWildcard ? model.types.values() : [model.type(entity)]) {
      if (excepted.includes(type)) continue;
      byType.set(type, [...(byType.get(type) ?? []), hooks]);
      if (isWildcard) byType.underWildcard.add(type);
    }
  }
  return byType;
}
