export { CustomFields } from './custom/decorator.js';
export type { CustomType, CustomValues } from './custom/definition.js';
export { type Conflict, type ConflictField, type ErrorCode, type Issue, TierwireError } from './errors.js';
export {
  BelongsTo,
  Column,
  Entity,
  HasMany,
  HasOne,
  Internal,
  ManyToMany,
  Rule,
  Transient,
} from './model/decorators.js';
export { defineEntity, type EntityMapping } from './model/mapping.js';
export type { Converter, EntityClass, RuleResult } from './model/spec.js';
export type { CallMarker, Json } from './model/value-types.js';
export type { GroupedQuery, Query, SqlText } from './query/query.js';
export type { AnyEntity, Condition, Created, Expr, Filter, Loaded, Predicate, Projected, Ref } from './query/types.js';
export type { EntityEntry } from './tracking/entities/entity-entry.js';
export type { EntityState } from './tracking/state/entry.js';
export type { Strategy } from './tracking/changes/save-graph.js';
