import { originOf } from '../../../../shared/wire/tables.js';
import type { Exchange } from '../exchange.js';
import type { ODataResponse } from '../message.js';
import { noContent } from '../read/responses.js';
import type { Resource } from '../read/resource.js';
import { outcomeOf } from './outcome.js';
import { bodyOf, Payload } from './payload.js';

export async function insertEntity(exchange: Exchange, { type, via, key }: Resource): Promise<ODataResponse> {
  exchange.access.require(type, 'insert');
  const payload = new Payload(exchange);
  const draft = payload.changes.add(type);
  const expansions = await payload.fill(draft, bodyOf(exchange));
  if (key) for (const [at, { index }] of type.key.entries()) draft.changes[index] = key[at];
  if (via) payload.join(payload.anchor(via.relation, via.row), via.relation, draft);
  const graph = await exchange.save(payload.changes);
  // The draft was the first of its type.
  const saved = graph.of(type).find(({ table, at }) => originOf(table, at) === 0);
  return saved ? outcomeOf(exchange, type, saved.row, expansions) : noContent;
}
