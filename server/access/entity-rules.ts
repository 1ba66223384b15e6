// The `entities` section, checked against the model and arranged by type.
import { TierwireError } from '../../shared/errors.js';
import type { EntityType } from '../../shared/model/entity-type.js';
import type { Model } from '../../shared/model/model.js';
import type { EntitySettings, Settings } from '../config/settings.js';
import { type SettingsPath, settingsError } from '../config/settings-error.js';
import { RowRule } from './row-rule.js';

export type Right = 'read' | 'insert' | 'update' | 'delete';

export const rights: readonly Right[] = ['read', 'insert', 'update', 'delete'];

/** A constraint's name, and where the settings assign it. */
export interface Assigned {
  readonly constraint: string | undefined;
  readonly path: SettingsPath;
}

export interface EntityRules {
  readonly rights: Readonly<Record<Right, Assigned>>;
  readonly rows: readonly RowRule[];
  /** By the name of a field or a relation. */
  readonly members: ReadonlyMap<string, { read?: Assigned; write?: Assigned }>;
  readonly direct: boolean;
  readonly maxRows: number | undefined;
}

const membersOf = (type: EntityType): string[] => [...type.fieldsByName.keys(), ...type.relations.keys()];

export function compileEntityRules(settings: Settings, model: Model): Map<EntityType, EntityRules> {
  for (const [name, entity] of Object.entries(settings.entities)) {
    const types = name === '*' ? [...model.types.values()] : [model.types.get(name)];
    if (types.includes(undefined)) {
      throw settingsError(settings, ['entities', name], 'unknown entity', { given: name, known: model.types.keys() });
    }
    const known = new Set(types.flatMap((type) => (type ? membersOf(type) : [])));
    for (const member of Object.keys(entity.fields)) {
      if (known.has(member)) continue;
      throw settingsError(settings, ['entities', name, 'fields', member], 'unknown field', { given: member, known });
    }
  }
  return new Map([...model.types.values()].map((type) => [type, rulesOf(settings, type)]));
}

/** An entity's own section goes before `"*"`, key by key. */
function rulesOf(settings: Settings, type: EntityType): EntityRules {
  const sections = [type.name, '*'].flatMap((name) => {
    const section: EntitySettings | undefined = Object.hasOwn(settings.entities, name)
      ? settings.entities[name]
      : undefined;
    return section ? [{ section, path: ['entities', name] }] : [];
  });
  const assigned = (right: Right): Assigned => {
    for (const { section, path } of sections) {
      const key = section[right] !== undefined || right === 'read' ? right : 'write';
      if (section[key] !== undefined) return { constraint: section[key], path: [...path, key] };
    }
    return { constraint: undefined, path: ['entities', type.name] };
  };

  const members = new Map<string, { read?: Assigned; write?: Assigned }>();
  for (const { section, path } of sections.toReversed()) {
    for (const [name, rule] of Object.entries(section.fields)) {
      const at = (key: 'read' | 'write'): Assigned | undefined =>
        rule[key] === undefined
          ? members.get(name)?.[key]
          : { constraint: rule[key], path: [...path, 'fields', name, key] };
      const field = type.fieldsByName.get(name);
      if (rule.read !== undefined && (field?.key || field?.version)) {
        throw settingsError(
          settings,
          [...path, 'fields', name, 'read'],
          `${type.name}.${name} is a key or version, which cannot be hidden`,
        );
      }
      members.set(name, { read: at('read'), write: at('write') });
    }
  }

  const withRows = sections.find(({ section }) => section.rows?.length);
  const rows = (withRows?.section.rows ?? []).map(({ where, unless }, index) => {
    const path = [...(withRows?.path ?? []), 'rows', index];
    try {
      return new RowRule(type, where, unless, path);
    } catch (error) {
      if (!(error instanceof TierwireError)) throw error;
      const choice = error.field && error.entity === type.name && !membersOf(type).includes(error.field);
      throw settingsError(
        settings,
        [...path, 'where'],
        error.message,
        choice ? { given: error.field ?? '', known: membersOf(type) } : undefined,
      );
    }
  });
  return {
    rights: {
      read: assigned('read'),
      insert: assigned('insert'),
      update: assigned('update'),
      delete: assigned('delete'),
    },
    rows,
    members,
    direct: sections.find(({ section }) => section.direct !== undefined)?.section.direct ?? true,
    maxRows: sections.find(({ section }) => section.maxRows !== undefined)?.section.maxRows,
  };
}
