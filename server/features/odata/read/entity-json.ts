// Rows as OData's JSON.
import { type EntityType, isToMany, type Row } from '../../../../shared/model/entity-type.js';
import { HeapCost } from '../../../limits/heap-cost.js';
import { type JsonObject, newObject, RawJson } from '../../json/exact-json.js';
import { pastLimit, unsupported } from '../errors.js';
import { etagOf } from '../etags.js';
import type { Exchange } from '../exchange.js';
import { NAMESPACE } from '../names.js';
import type { Expansion, Shape } from '../url/shape.js';
import { edmTypeOf, toOData } from '../values.js';
import { completeRows, countRelated, readRelated } from './related-rows.js';

/** JSON, and how many entities it holds once the objects that it shares are written out. */
interface Written {
  readonly json: JsonObject;
  size: number;
}

function controlsOf(exchange: Exchange, type: EntityType, row: Row, { select }: Shape): JsonObject {
  const { names, format } = exchange;
  const json = newObject();
  const isFull = format.metadata === 'full';
  if (isFull) json['@odata.type'] = `#${NAMESPACE}.${names.ofType(type)}`;
  if (format.metadata === 'none' || !type.key.length) return json;
  const lacksKey = select && !type.key.every((field) => select.includes(field));
  if (isFull || lacksKey) json['@odata.id'] = exchange.pathOf(type, row);
  json['@odata.etag'] = etagOf(type, row);
  return json;
}

function writeOwn(exchange: Exchange, type: EntityType, row: Row, shape: Shape, number: number): JsonObject {
  const { names, format, access } = exchange;
  const json = controlsOf(exchange, type, row, shape);
  const isFull = format.metadata === 'full';
  const rowNumber = names.rowNumber(type);
  if (rowNumber) json[rowNumber] = number;
  for (const field of shape.select ?? type.fields) {
    if (row[field.index] === undefined) continue;
    const edmType = isFull && edmTypeOf(field.type, format).replace('Edm.', '');
    if (edmType && !/^(String|Boolean|Untyped)$/.test(edmType)) json[`${names.of(field)}@odata.type`] = `#${edmType}`;
    json[names.of(field)] = toOData(field, row[field.index], format);
  }
  if (!isFull || shape.select || rowNumber) return json;
  for (const relation of type.relations.values()) {
    if (!access.canRead(relation)) continue;
    const name = names.of(relation);
    json[`${name}@odata.navigationLink`] = `${exchange.pathOf(type, row)}/${encodeURIComponent(name)}`;
  }
  return json;
}

export function referenceTo(exchange: Exchange, type: EntityType, row: Row): JsonObject {
  if (!type.key.length) throw unsupported('A reference to an entity without a key');
  return { '@odata.id': exchange.pathOf(type, row) };
}

export const countOf = ({ format }: Exchange, count: unknown): unknown =>
  format.quotesNumbers ? String(count) : count;

async function expand(exchange: Exchange, owners: Row[], written: Written[], expansion: Expansion): Promise<void> {
  const { relation, kind, count, selection } = expansion;
  const name = exchange.names.of(relation);
  if (count) {
    const totals = await countRelated(exchange, owners, relation, count);
    for (const [at, { json }] of written.entries()) json[`${name}@odata.count`] = countOf(exchange, totals[at]);
  }
  if (kind === '$count') return;
  const related = await readRelated(exchange, owners, relation, selection);
  const rows = [...new Set(related.flat())];
  const forms =
    kind === '$ref'
      ? rows.map((row) => ({ json: referenceTo(exchange, relation.target, row), size: 1 }))
      : await writeLevel(exchange, relation.target, rows, expansion, 0);
  const byRow = new Map(
    forms.map(({ json, size }, at) => [rows[at], { text: new RawJson(exchange.writeJson(json)), size }]),
  );
  for (const [at, owner] of written.entries()) {
    const children = related[at]?.flatMap((row) => byRow.get(row) ?? []) ?? [];
    owner.json[name] = isToMany(relation) ? children.map(({ text }) => text) : (children[0]?.text ?? null);
    for (const { size } of children) owner.size += size;
  }
  checkSize(exchange, written);
}

/** Gives the number of entities in all responses so far. */
function checkSize({ visit, limits }: Exchange, written: Written[]): number {
  const total = written.reduce((sum, { size }) => sum + size, visit.written);
  if (total <= limits.entities) return total;
  throw pastLimit('entities', `The response would hold more than ${limits.entities} entities`);
}

async function writeLevel(
  exchange: Exchange,
  type: EntityType,
  rows: Row[],
  shape: Shape,
  offset: number,
): Promise<Written[]> {
  if (!rows.length) return [];
  await completeRows(exchange, type, rows, shape.select ?? []);
  exchange.call.memory.take(
    rows.length * (HeapCost.savedRow + (shape.select ?? type.fields).length * HeapCost.property),
  );
  const written = rows.map((row, at) => ({ json: writeOwn(exchange, type, row, shape, offset + at + 1), size: 1 }));
  for (const expansion of shape.expand) await expand(exchange, rows, written, expansion);
  return written;
}

/** `offset` is how many rows come before these. */
export async function writeEntities(
  exchange: Exchange,
  type: EntityType,
  rows: Row[],
  shape: Shape,
  offset = 0,
): Promise<JsonObject[]> {
  const written = await writeLevel(exchange, type, rows, shape, offset);
  exchange.visit.written = checkSize(exchange, written);
  return written.map(({ json }) => json);
}
