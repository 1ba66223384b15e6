import { TierwireError } from '../../shared/errors.js';
import type { EntityType } from '../../shared/model/entity-type.js';
import type { RightSettings } from '../config/access-schema.js';
import type { EntitySettings, Settings } from '../config/settings.js';
import { type SettingsPath, settingsError } from '../config/settings-error.js';
import { claimNamed, fitted } from './claims.js';
import { Condition } from './condition.js';
import type { EntityRules, Granted, MemberRules, Preset, Right, RowRule } from './entity-rules.js';
import type { Memberships } from './memberships.js';

export const membersOf = (type: EntityType): string[] => [...type.fieldsByName.keys(), ...type.relations.keys()];

const dependsOnRow = (right: RightSettings | undefined): boolean =>
  Array.isArray(right) && right.some(({ where }) => where);

/** Reports what `compile` finds wrong with a filter or a value for `type` as a fault of the setting at `path`. */
export function atSetting<T>(settings: Settings, type: EntityType, path: SettingsPath, compile: () => T): T {
  try {
    return compile();
  } catch (error) {
    if (!(error instanceof TierwireError)) throw error;
    const known = membersOf(type);
    const given = error.entity === type.name ? error.field : undefined;
    throw settingsError(settings, path, error.message, given && !known.includes(given) ? { given, known } : undefined);
  }
}

/** The rules of one entity. Its own section goes before `"*"`, key by key. */
export class RuleCompiler {
  private readonly sections: Array<{ section: EntitySettings; path: SettingsPath }>;
  /** So that the rights which share `write` share its conditions. */
  private readonly compiled = new Map<string, Granted>();

  constructor(
    private readonly settings: Settings,
    private readonly type: EntityType,
    private readonly memberships: Memberships,
  ) {
    this.sections = [type.name, '*'].flatMap((name) => {
      const section = Object.hasOwn(settings.entities, name) ? settings.entities[name] : undefined;
      return section ? [{ section, path: ['entities', name] }] : [];
    });
  }

  compile(): EntityRules {
    const { sections } = this;
    return {
      rights: {
        read: this.right('read'),
        insert: this.right('insert'),
        update: this.right('update'),
        delete: this.right('delete'),
      },
      rows: this.rows(),
      members: this.members(),
      presets: this.presets(),
      direct: sections.find(({ section }) => section.direct !== undefined)?.section.direct ?? true,
      maxRows: sections.find(({ section }) => section.maxRows !== undefined)?.section.maxRows,
    };
  }

  private right(right: Right): Granted {
    for (const { section, path } of this.sections) {
      const key = section[right] !== undefined || right === 'read' ? right : 'write';
      const given = section[key];
      if (given !== undefined) return this.granted(given, [...path, key]);
    }
    const path = ['entities', this.type.name];
    return { grants: [{ constraint: undefined, path }], path };
  }

  private granted(given: RightSettings, path: SettingsPath): Granted {
    const known = this.compiled.get(path.join());
    if (known) return known;
    const grants =
      typeof given === 'string'
        ? [{ constraint: given, path }]
        : given.map(({ constraint, where }, at) => {
            const own = given.length > 1 ? [...path, at] : path;
            return { constraint, path: own, condition: where && this.condition(where, [...path, at, 'where']) };
          });
    const granted = { grants, path };
    this.compiled.set(path.join(), granted);
    return granted;
  }

  private condition(where: Record<string, unknown>, path: SettingsPath): Condition {
    return atSetting(this.settings, this.type, path, () => new Condition(this.type, where, this.memberships));
  }

  private rows(): RowRule[] {
    const { settings, type } = this;
    const found = this.sections.find(({ section }) => section.rows.length);
    return (found?.section.rows ?? []).map(({ where, via: name = '', unless }, index): RowRule => {
      const path = [...(found?.path ?? []), 'rows', index];
      if (where) return { condition: this.condition(where, [...path, 'where']), unless, path };
      const via = type.relations.get(name);
      if (via) return { via, unless, path };
      const choice = { given: name, known: type.relations.keys() };
      throw settingsError(settings, [...path, 'via'], `unknown relation of ${type.name}`, choice);
    });
  }

  private members(): Map<string, MemberRules> {
    const members = new Map<string, MemberRules>();
    const own = new Set(membersOf(this.type));
    for (const { section, path } of this.sections.toReversed()) {
      for (const [name, rule] of Object.entries(section.fields)) {
        if (!own.has(name)) continue;
        const at = (key: 'read' | 'write'): Granted | undefined => {
          const given = rule[key];
          return given ? this.granted(given, [...path, 'fields', name, key]) : members.get(name)?.[key];
        };
        const problem = rule.read && this.whyNotHidden(name, rule.read);
        if (problem)
          throw settingsError(this.settings, [...path, 'fields', name, 'read'], `${this.type.name}.${name} ${problem}`);
        members.set(name, { read: at('read'), write: at('write') });
        if (dependsOnRow(rule.write) && !this.holdsValue(name)) {
          const message = `${this.type.name}.${name} is written through the other entity, so give the condition there`;
          throw settingsError(this.settings, [...path, 'fields', name, 'write'], message);
        }
      }
    }
    return members;
  }

  private holdsValue(name: string): boolean {
    return (this.type.relations.get(name)?.kind ?? 'belongsTo') === 'belongsTo';
  }

  private whyNotHidden(name: string, read: RightSettings): string | undefined {
    const field = this.type.fieldsByName.get(name);
    if (field?.key || field?.version) return 'is a key or version, which cannot be hidden';
    const links = !field || field.identifying || field.foreignKeys.length > 0;
    return links && dependsOnRow(read)
      ? 'links rows, so it cannot be hidden on only some: give the entity at its other end a row rule'
      : undefined;
  }

  private presets(): Preset[] {
    const { settings, type } = this;
    const presets = new Map<string, Preset>();
    for (const { section, path: sectionPath } of this.sections.toReversed()) {
      for (const [name, value] of Object.entries(section.set)) {
        const [field, path] = [type.fieldsByName.get(name), [...sectionPath, 'set', name]];
        if (!field) continue;
        if (field.readOnly || field.version || field.custom)
          throw settingsError(settings, path, `${type.name}.${name} is not a field that a save can write`);
        if (!atSetting(settings, type, path, () => claimNamed(value)) && fitted(value, field) === undefined)
          throw settingsError(settings, path, `does not fit ${type.name}.${name}, which is ${field.type}`);
        presets.set(name, { field, value, path });
      }
    }
    return [...presets.values()];
  }
}
