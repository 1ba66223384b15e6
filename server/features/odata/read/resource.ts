// A URL's path, followed step by step to the resource that it names.
import { badRequest, TierwireError } from '../../../../shared/errors.js';
import {
  type EntityType,
  type Field,
  isToMany,
  type Relation,
  type Row,
} from '../../../../shared/model/entity-type.js';
import { allOf, type Expression, never, type QueryTree } from '../../../../shared/query/tree.js';
import { endsOf } from '../../../read/relation-select.js';
import { pastLimit, quoted, unsupported } from '../errors.js';
import { type Exchange, keyValuesOf } from '../exchange.js';
import { isRelation, NAMESPACE } from '../names.js';
import { readRelated } from './related-rows.js';
import { readKey } from '../url/key.js';
import { splitOutside } from '../url/scanner.js';

/** The entity that a resource was reached from. */
export interface Via {
  readonly row: Row;
  readonly relation: Relation;
}

export interface Resource {
  readonly type: EntityType;
  /** Picks its rows. */
  readonly tree: QueryTree;
  readonly isCollection: boolean;
  /** The key that the path's last step gave. */
  readonly key?: unknown[];
  readonly via?: Via;
  readonly field?: Field;
  readonly suffix?: '$count' | '$value' | '$ref';
}

const notFound = (message: string): TierwireError => new TierwireError('NOT_FOUND', message);

/** A hidden row and a missing one are told of in the same words. */
export const missing = ({ name }: EntityType): TierwireError =>
  new TierwireError('NOT_FOUND', `There is no such ${name}.`, { entity: name });

export const equalTo = (fields: readonly Field[], values: unknown[]): Expression | undefined =>
  values.includes(null)
    ? never
    : allOf(...fields.map(({ name }, at): Expression => ['eq', ['field', name], ['value', values[at]]]));

async function relatedTree(exchange: Exchange, row: Row, relation: Relation): Promise<QueryTree> {
  const { target, onward, foreignKey } = relation;
  const [near, far] = endsOf(relation);
  const values = near.map(({ index }) => row[index]);
  if (!onward) return { entity: target.name, where: equalTo(far, values) };
  const back = onward.inverses.find((other) => other.onward === foreignKey && exchange.access.canRead(other));
  if (back) return { entity: target.name, where: ['some', ['field', back.name], equalTo(near, values) ?? never] };
  const [related = []] = await readRelated(exchange, [row], relation, {});
  return { entity: target.name, keys: related.map((other) => keyValuesOf(target, other)) };
}

export const deferredAmong = (fields: readonly Field[] = []): string[] =>
  fields.filter((field) => field.deferred).map(({ name }) => name);

export async function findRow(
  exchange: Exchange,
  { tree }: Resource,
  select?: readonly Field[],
): Promise<Row | undefined> {
  return (await exchange.read('query', { ...tree, deferred: deferredAmong(select) })).found[0];
}

export async function rowOf(exchange: Exchange, resource: Resource, select?: readonly Field[]): Promise<Row> {
  const row = await findRow(exchange, resource, select);
  if (!row) throw missing(resource.type);
  return row;
}

function entitySet({ names, access }: Exchange, name: string): Resource {
  if (/^\$(all|crossjoin)$/.test(name)) throw unsupported(name);
  const type = names.findSet(name);
  if (!type) throw notFound(`There is no entity set ${quoted(name)}.`);
  // Asked now, so that no message about a property's name comes first.
  if (!access.can(type, 'insert')) access.require(type, 'read');
  return { type, tree: { entity: type.name }, isCollection: true };
}

function takesSuffix({ field, suffix, isCollection }: Resource, name: string): name is NonNullable<Resource['suffix']> {
  if (suffix) return false;
  if (field) return name === '$value' || name === '$count';
  return name === '$ref' || (name === '$count' && isCollection);
}

async function step(exchange: Exchange, from: Resource, name: string): Promise<Resource> {
  const { type, field, suffix } = from;
  if (takesSuffix(from, name)) return { ...from, suffix: name };
  if (!suffix && !field && name === `${NAMESPACE}.${exchange.names.ofType(type)}`) return from;
  if (/^\$(each|filter|query)$/.test(name) || field?.type.startsWith('json'))
    throw unsupported(`The segment ${quoted(name)}`);
  const member = suffix || field || from.isCollection ? undefined : exchange.names.find(type, name);
  if (!member) throw notFound(`There is no ${quoted(name)} at this place of the path.`);
  if (!isRelation(member)) return { ...from, field: member };
  exchange.access.requireRead(member);
  const row = await rowOf(exchange, from);
  const tree = await relatedTree(exchange, row, member);
  return { type: member.target, tree, isCollection: isToMany(member), via: { row, relation: member } };
}

function withKey(exchange: Exchange, resource: Resource, text: string): Resource {
  if (!resource.isCollection || resource.suffix) throw badRequest('Only a collection can be followed by a key.');
  const key = readKey(exchange, resource, text);
  const { tree, type } = resource;
  const picked = tree.keys ? { where: equalTo(type.key, key) } : { keys: [key] };
  return { ...resource, key, isCollection: false, tree: { ...tree, ...picked } };
}

export async function resolve(exchange: Exchange, path: string): Promise<Resource> {
  const segments = splitOutside(path.replace(/\/$/, ''), '/');
  const { includeDepth } = exchange.limits;
  // Besides relations, a path has its entity set, and may end in a property and a suffix.
  if (segments.length > includeDepth + 3)
    throw pastLimit('includeDepth', `The path follows more than ${includeDepth} relations`);
  let resource: Resource | undefined;
  for (const segment of segments) {
    const [name = ''] = segment.split('(', 1);
    resource = resource ? await step(exchange, resource, name) : entitySet(exchange, name);
    if (name === segment) continue;
    if (!segment.endsWith(')')) throw badRequest(`The segment ${quoted(segment)} lacks its closing parenthesis.`);
    if (segment !== `${name}()`) resource = withKey(exchange, resource, segment.slice(name.length + 1, -1));
  }
  return resource as Resource;
}
