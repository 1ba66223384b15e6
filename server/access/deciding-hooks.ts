import type { EntityType } from '../../shared/model/entity-type.js';
import type { HooksByType } from '../write/hooks/define-hooks.js';

const DECIDING = { filter: 'which rows exist', authorize: 'who may insert, update and delete' } as const;

/** The hooks of an entity that have a say in access, which no report of the settings can show in full. */
export const decidingHooks = (
  hooks: HooksByType | undefined,
  type: EntityType,
): Array<[name: keyof typeof DECIDING, text: string]> =>
  (['filter', 'authorize'] as const)
    .filter((name) => hooks?.get(type)?.some((own) => own[name]))
    .map((name) => [name, `the ${name} hook also decides ${DECIDING[name]}`]);
