// What a response needs beyond its own rows. Each expansion has a query of its own, so one relation can be cut
// differently in two places.
import { type EntityType, type Field, keyOf, type Relation, type Row } from '../../../../shared/model/entity-type.js';
import { ParentKeys } from '../../../../shared/model/synonyms.js';
import { keysOf } from '../../../../shared/query/load.js';
import type { AggregateNode, Expression, Selection } from '../../../../shared/query/tree.js';
import { unsupported } from '../errors.js';
import type { Exchange } from '../exchange.js';

const fieldsOf = (fields: readonly Field[]): Expression[] => fields.map(({ name }) => ['field', name]);

async function readParents(
  exchange: Exchange,
  owners: Row[],
  relation: Relation,
  selection: Selection,
): Promise<Row[][]> {
  const { owner, name, target, foreignKey } = relation;
  const { found, graph } = await exchange.read('load', {
    entity: owner.name,
    include: { relation: name },
    keys: keysOf(new ParentKeys(foreignKey).parts, owners),
  });
  // An include cannot filter a parent.
  const { found: passed } = selection.where
    ? await exchange.read('query', { entity: target.name, keys: keysOf(target.key, found), ...selection })
    : { found };
  const byKey = new Map(passed.map((row) => [keyOf(foreignKey.references, row), [row]]));
  return owners.map((row) => byKey.get(keyOf(foreignKey.references, graph.namedBy(row, foreignKey)?.row ?? [])) ?? []);
}

/** The related rows of each owner. */
export async function readRelated(
  exchange: Exchange,
  owners: Row[],
  relation: Relation,
  selection: Selection,
): Promise<Row[][]> {
  if (relation.kind === 'belongsTo') return readParents(exchange, owners, relation, selection);
  const { owner, name, onward } = relation;
  if (!owner.key.length) throw unsupported(`Expanding ${onward ? 'links' : 'children'} of an entity without a key`);
  const { graph } = await exchange.read('query', {
    entity: owner.name,
    keys: keysOf(owner.key, owners),
    select: fieldsOf(owner.key),
    include: [{ relation: name, ...selection }],
    untracked: true,
  });
  const byKey = new Map(graph.of(owner).map((entity) => [keyOf(owner.key, entity.row), entity]));
  return owners.map((row) => {
    const entity = byKey.get(keyOf(owner.key, row));
    return [(entity && graph.related(entity, relation)) ?? []].flat().map((related) => related.row);
  });
}

/** The values of `wanted` for each row. */
async function readValues(
  exchange: Exchange,
  type: EntityType,
  rows: Row[],
  wanted: Expression[],
): Promise<unknown[][]> {
  const select = [...fieldsOf(type.key), ...wanted];
  const answer = await exchange.read('query', { entity: type.name, keys: keysOf(type.key, rows), select });
  const placed = type.key.map((field, index) => ({ ...field, index }));
  const byKey = new Map(answer.rows?.map((values) => [keyOf(placed, values), values.slice(placed.length)]));
  return rows.map((row) => byKey.get(keyOf(type.key, row)) ?? []);
}

/** How many related rows each owner has. */
export async function countRelated(
  exchange: Exchange,
  owners: Row[],
  { owner, name }: Relation,
  count: AggregateNode,
): Promise<unknown[]> {
  const values = await readValues(exchange, owner, owners, [['over', ['field', name], count]]);
  return values.map(([total = 0]) => total);
}

/** Adds to `rows` those of `fields` that their query left out, which are the deferred ones. */
export async function completeRows(
  exchange: Exchange,
  type: EntityType,
  rows: Row[],
  fields: readonly Field[],
): Promise<void> {
  const unread = fields.filter(({ index }) => rows[0]?.[index] === undefined);
  if (!unread.length) return;
  const values = await readValues(exchange, type, rows, fieldsOf(unread));
  for (const [at, row] of rows.entries())
    for (const [column, { index }] of unread.entries()) row[index] = values[at]?.[column];
}
