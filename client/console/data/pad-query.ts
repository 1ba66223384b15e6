import { badRequest } from '../../../shared/errors.js';
import { parseJsonText } from '../../../shared/model/json-text.js';
import type { Query } from '../../../shared/query/query.js';
import type { AnyEntity } from '../../../shared/query/types.js';
import type { Context } from '../../context/context.js';
import { messageOf } from '../ui/states.js';
import { isRecord } from '../values.js';

const keys = ['entity', 'where', 'include', 'orderBy', 'select', 'distinct', 'skip', 'take'];
export const DEFAULT_TAKE = 1000;

function namesOf(key: string, value: unknown): never[] {
  const names = [value].flat();
  if (!names.every((name) => typeof name === 'string')) throw badRequest(`${key} takes a name or a list of names.`);
  return names as never[];
}

/** The pad's JSON as a query. It is data, not code, since the page's policy lets no text run. */
export function padQuery(context: Context, text: string): Query<AnyEntity> {
  let spec: unknown;
  try {
    spec = parseJsonText(text);
  } catch (error) {
    throw badRequest(`The query is not valid JSON: ${messageOf(error)}`);
  }
  if (!isRecord(spec) || typeof spec.entity !== 'string')
    throw badRequest('A query is an object that names its "entity".');
  const stray = Object.keys(spec).find((key) => !keys.includes(key));
  if (stray) throw badRequest(`A query has no "${stray}". Use ${keys.join(', ')}.`);
  const { where, include, orderBy = {}, select, distinct, skip, take = DEFAULT_TAKE } = spec;
  if (!isRecord(orderBy)) throw badRequest('orderBy takes fields and directions, such as { "name": "asc" }.');

  let query = context.query(spec.entity).noTracking();
  if (where !== undefined) query = query.where(where as never);
  if (include !== undefined) query = query.include(...namesOf('include', include)) as never;
  for (const [name, direction] of Object.entries(orderBy)) query = query.orderBy(name as never, direction as never);
  if (select !== undefined) query = query.select(...namesOf('select', select)) as never;
  if (distinct) query = query.distinct();
  if (skip !== undefined) query = query.skip(skip as number);
  return query.take(take as number);
}
