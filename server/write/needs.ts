// What a write of each entity needs besides its statement. It is worked out once, at start-up.
import type { EntityType, Relation } from '../../shared/model/entity-type.js';
import { rulesRead } from '../../shared/tracking/changes/validate.js';
import { isLinkEnd } from '../../shared/tracking/graph/link-rows.js';
import { columnOf, type Table, type Tables } from '../mapping/tables.js';
import type { WriteKind } from './batch.js';
import type { EntityHooks, HooksByType } from './hooks/define-hooks.js';

export interface Needs {
  /** By kind: whether code that works on entities takes part. */
  readonly entities: Readonly<Record<WriteKind, boolean>>;
  /** No single statement can check a row's version and write it, so the row is always read first. */
  readonly storedRows: boolean;
  /** The owned children and links that go with a deleted row, and that the database would not delete by itself. */
  readonly dependents: readonly Relation[];
  /** Deleting a row makes the database delete or change rows of other entities. */
  readonly cascades: boolean;
}

const EVERY_KIND = ['authorize', 'beforeSave', 'afterSave', 'afterCommit'] as const;

const HOOKS: Record<WriteKind, ReadonlyArray<keyof EntityHooks<object>>> = {
  insert: [...EVERY_KIND, 'beforeInsert', 'validate', 'validateAll', 'insert', 'afterInsert'],
  update: [...EVERY_KIND, 'beforeUpdate', 'validate', 'validateAll', 'update', 'afterUpdate'],
  delete: [...EVERY_KIND, 'beforeDelete', 'delete', 'afterDelete'],
};

function dependentsOf(tables: Tables, type: EntityType): Relation[] {
  return [...type.relations.values()].filter(({ kind, foreignKey }) => {
    const reference = tables.of(foreignKey.child).references.find((known) => known.foreignKey === foreignKey);
    return kind !== 'belongsTo' && (foreignKey.owned || isLinkEnd(foreignKey)) && reference?.onDelete !== 'cascade';
  });
}

/** A plain table, whose key names one row and whose version moves with every update. */
function isGuardable(table: Table): boolean {
  const { catalog, uniques, type } = table;
  return (
    catalog.kind === 'table' &&
    !catalog.hasChildren &&
    !catalog.hasTriggersOrRules &&
    !!type.version &&
    !columnOf(table, type.version).computed &&
    uniques.some(({ computed, fields }) => !computed && fields.every((field) => field.key))
  );
}

export function workOutNeeds(tables: Tables, hooks: HooksByType): (type: EntityType) => Needs {
  const cascading = new Set(
    [...tables.all()].flatMap(({ references }) =>
      references.flatMap(({ onDelete, parent }) => (onDelete === 'none' || onDelete === 'restrict' ? [] : parent)),
    ),
  );
  const needsOf = (table: Table): Needs => {
    const { type } = table;
    const dependents = dependentsOf(tables, type);
    const needsEntities = (kind: WriteKind): boolean =>
      !!hooks.get(type)?.some((own) => HOOKS[kind].some((name) => own[name])) ||
      type.foreignKeys.some(rulesRead) ||
      (kind === 'delete' ? dependents.length > 0 : !!type.spec.rules?.length);
    return {
      entities: { insert: needsEntities('insert'), update: needsEntities('update'), delete: needsEntities('delete') },
      storedRows: !isGuardable(table),
      dependents,
      cascades: cascading.has(table),
    };
  };
  const byType = new Map(Array.from(tables.all(), (table) => [table.type, needsOf(table)]));
  return (type) => byType.get(type) as Needs;
}
