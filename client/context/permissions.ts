import { badRequest } from '../../shared/errors.js';
import { keyValues } from '../../shared/model/entity-type.js';
import type { EntityClass } from '../../shared/model/spec.js';
import { type Entry, entryOf } from '../../shared/tracking/state/entry.js';
import type { EntityPermissions, TypePermissions } from '../../shared/wire/permissions.js';
import type { CallOptions } from '../rpc/connection.js';
import { read } from '../rpc/resend.js';
import { Context } from './context.js';

function entryIn(entity: unknown): Entry {
  const entry = typeof entity === 'object' && entity && entryOf(entity);
  if (entry) return entry;
  throw badRequest('permissions takes an entity class or name, or entities that were loaded or created in a context.');
}

/**
 * Asks the server what the signed-in user may do, by the rules that a save would face. Hooks are not asked. For an
 * entity that is not saved yet, `update` and `fields` are its type's `insert` and `fields`.
 */
export function permissions(
  ctx: Context,
  type: EntityClass<object> | string,
  options?: CallOptions,
): Promise<TypePermissions>;
export function permissions(
  ctx: Context,
  entities: readonly object[],
  options?: CallOptions,
): Promise<EntityPermissions[]>;
export function permissions(ctx: Context, entity: object, options?: CallOptions): Promise<EntityPermissions>;
export async function permissions(ctx: Context, subject: object | string, options?: CallOptions): Promise<unknown> {
  const { link } = Context.internals(ctx);
  const { tracker } = await Context.internals(ctx).scope();
  const ask = async (questions: unknown[]): Promise<unknown[]> => {
    const request = { destination: '$data', method: 'permissions', args: [questions] };
    return (await read(link.connection, request, link.withDefaults(options)))[2] as unknown[];
  };
  if (typeof subject !== 'object') return (await ask([[tracker.model.type(subject as string).name, null]]))[0];

  const entries = (Array.isArray(subject) ? subject : [subject]).map(entryIn);
  const questions: Array<[type: string, keys: unknown[][] | null]> = [];
  const places = entries.map(({ type, stored }) => {
    let at = questions.findIndex(([name, keys]) => name === type.name && !keys === !stored);
    if (at < 0) at = questions.push([type.name, stored ? [] : null]) - 1;
    return [at, stored && (questions[at]?.[1]?.push(keyValues(type.key, stored)) ?? 0) - 1] as const;
  });
  const answers = questions.length ? await ask(questions) : [];
  const results = places.map(([at, row]): EntityPermissions | undefined => {
    if (row !== undefined) return (answers[at] as EntityPermissions[])[row];
    const { insert, fields } = answers[at] as TypePermissions;
    return { update: insert, delete: true, fields };
  });
  return Array.isArray(subject) ? results : results[0];
}
