// The `entities` section, checked against the model and arranged by type.
import type { EntityType, Field, Relation } from '../../shared/model/entity-type.js';
import type { Model } from '../../shared/model/model.js';
import type { Settings } from '../config/settings.js';
import { type SettingsPath, settingsError } from '../config/settings-error.js';
import { Condition } from './condition.js';
import type { Memberships } from './memberships.js';
import { atSetting, membersOf, RuleCompiler } from './rule-compiler.js';

export type Right = 'read' | 'insert' | 'update' | 'delete';

export const rights: readonly Right[] = ['read', 'insert', 'update', 'delete'];

/** A constraint's name, and where the settings assign it. */
export interface Assigned {
  readonly constraint: string | undefined;
  readonly path: SettingsPath;
}

/** Gives a right to those who pass the constraint, on the rows that pass the condition if there is one. */
export interface Grant extends Assigned {
  readonly condition?: Condition;
}

/** Who has one right on an entity or a field. Any one grant is enough, and there is always one. */
export interface Granted {
  readonly grants: readonly Grant[];
  readonly path: SettingsPath;
}

/** A row exists for the caller if it passes `condition`, or if they can read the row at the other end of `via`. */
export type RowRule = { readonly unless: string | undefined; readonly path: SettingsPath } & (
  | { readonly condition: Condition; readonly via?: undefined }
  | { readonly via: Relation; readonly condition?: undefined }
);

/** A field that the server fills in on insert. */
export interface Preset {
  readonly field: Field;
  /** As the settings give it: a value, or `$user.<claim>`. */
  readonly value: unknown;
  readonly path: SettingsPath;
}

export interface MemberRules {
  readonly read?: Granted;
  readonly write?: Granted;
}

export interface EntityRules {
  readonly rights: Readonly<Record<Right, Granted>>;
  readonly rows: readonly RowRule[];
  /** By the name of a field or a relation. */
  readonly members: ReadonlyMap<string, MemberRules>;
  readonly presets: readonly Preset[];
  readonly direct: boolean;
  readonly maxRows: number | undefined;
}

function checkNames(settings: Settings, model: Model): void {
  for (const [name, entity] of Object.entries(settings.entities)) {
    const types = name === '*' ? [...model.types.values()] : [model.types.get(name)];
    if (types.includes(undefined)) {
      throw settingsError(settings, ['entities', name], 'unknown entity', { given: name, known: model.types.keys() });
    }
    for (const key of ['fields', 'set'] as const) {
      const known = new Set(
        types.flatMap((type) => (!type ? [] : key === 'set' ? [...type.fieldsByName.keys()] : membersOf(type))),
      );
      const given = Object.keys(entity[key]).find((member) => !known.has(member));
      if (given !== undefined)
        throw settingsError(settings, ['entities', name, key, given], 'unknown field', { given, known });
    }
  }
}

/** Each `via` brings in the rules of its target, so a circle of them would never end. */
function refuseCircles(settings: Settings, rules: ReadonlyMap<EntityType, EntityRules>): void {
  const cleared = new Set<EntityType>();
  const visit = (type: EntityType, trail: readonly EntityType[]): void => {
    for (const { via, path } of cleared.has(type) ? [] : (rules.get(type)?.rows ?? [])) {
      if (!via) continue;
      const reached = [...trail, type, via.target];
      const circle = reached.slice(reached.indexOf(via.target)).map(({ name }) => name);
      if (circle.length > 1)
        throw settingsError(settings, [...path, 'via'], `goes round in a circle: ${circle.join(' via ')}`);
      visit(via.target, [...trail, type]);
    }
    cleared.add(type);
  };
  for (const type of rules.keys()) visit(type, []);
}

export function compileEntityRules(
  settings: Settings,
  model: Model,
  memberships: Memberships,
): Map<EntityType, EntityRules> {
  checkNames(settings, model);
  for (const { name, type, where } of memberships.values())
    if (where)
      atSetting(
        settings,
        type,
        ['security', 'memberships', name, 'where'],
        () => new Condition(type, where, new Map()),
      );
  const rules = new Map(
    Array.from(
      model.types.values(),
      (type) => [type, new RuleCompiler(settings, type, memberships).compile()] as const,
    ),
  );
  refuseCircles(settings, rules);
  return rules;
}
