// `security.memberships`: roles that hold within one organisation, read from the application's own table.
import type { EntityType, Field } from '../../shared/model/entity-type.js';
import type { Model } from '../../shared/model/model.js';
import type { Settings } from '../config/settings.js';
import { settingsError } from '../config/settings-error.js';

export interface Membership {
  readonly name: string;
  readonly type: EntityType;
  readonly user: Field;
  /** Names the organisation. */
  readonly of: Field;
  /** Holds one role, or a list of them. */
  readonly role: Field | undefined;
  /** Only the rows that pass this filter count. */
  readonly where: Record<string, unknown> | undefined;
  /** The other entities that `where` reads. */
  readonly dependsOn: readonly EntityType[];
}

export type Memberships = ReadonlyMap<string, Membership>;

function typesReached(type: EntityType, filter: unknown): EntityType[] {
  if (!filter || typeof filter !== 'object') return [];
  return Object.entries(filter).flatMap(([name, inner]) => {
    const relation = type.relations.get(name);
    if (!relation) return typesReached(type, inner);
    const { target, onward } = relation;
    return [target, ...(onward ? [onward.child] : []), ...typesReached(target, inner)];
  });
}

export function compileMemberships(settings: Settings, model: Model): Memberships {
  const compiled = Object.entries(settings.security.memberships).map(([name, given]): [string, Membership] => {
    const path = ['security', 'memberships', name];
    const type = model.types.get(given.entity);
    if (name.includes('.')) throw settingsError(settings, path, 'holds a dot, which in $member stands before a role');
    if (!type)
      throw settingsError(settings, [...path, 'entity'], 'unknown entity', {
        given: given.entity,
        known: model.types.keys(),
      });
    const fieldAt = (key: string, fieldName: string): Field => {
      const field = type.fieldsByName.get(fieldName);
      if (field && !field.custom) return field;
      throw settingsError(settings, [...path, key], 'unknown field', {
        given: fieldName,
        known: type.fieldsByName.keys(),
      });
    };
    const role = given.role === undefined ? undefined : fieldAt('role', given.role);
    return [
      name,
      {
        name,
        type,
        user: fieldAt('user', given.user),
        of: fieldAt('of', given.of),
        role,
        where: given.where,
        dependsOn: typesReached(type, given.where),
      },
    ];
  });
  return new Map(compiled);
}
