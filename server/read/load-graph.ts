// The graph that a greedy or thrifty load takes: down, then up, never down again.
import { type EntityType, keyOf, type Relation } from '../../shared/model/entity-type.js';
import { addInclude } from '../../shared/query/include.js';
import { keysOf } from '../../shared/query/load.js';
import type { IncludeTree } from '../../shared/query/tree.js';
import { Link } from '../mapping/link.js';
import { parseRows } from '../mapping/sql-builder.js';
import { Compiler } from './compiler.js';
import {
  follow,
  followIncludes,
  keysAt,
  learnSynonyms,
  linkChildren,
  markFollowed,
  type TableRows,
  type ReadContext,
  readRelation,
  rowsOf,
} from './follow.js';
import { orderClause, tiesOf } from './ordering.js';
import { endsOf, farEnd } from './relation-select.js';
import type { RowTable } from './row-set.js';
import { joinConditions } from './source.js';

type Step = (owners: TableRows, relation: Relation) => Promise<TableRows | undefined>;

const isDown = (relation: Relation): boolean => relation.kind !== 'belongsTo';

export const graphIncludes = (type: EntityType): IncludeTree[] | undefined =>
  type.spec.graph?.reduce<IncludeTree[]>((includes, path) => addInclude(type, includes, path), []);

export async function loadGraph(context: ReadContext, roots: TableRows): Promise<void> {
  const override = graphIncludes(roots.table.type);
  if (override) return followIncludes(context, roots, override, true);

  await spread(context, [roots], isDown, async (owners, relation) => {
    const reached = await (isLoop(relation)
      ? followChain(context, owners, relation)
      : follow(context, owners, relation));
    // The far side of a link table is a parent of the link, so the walk does not go down from it.
    return relation.onward ? undefined : reached;
  });
  const everything = [...context.rows.tables.values()].map((table) => ({
    table,
    positions: table.rows.map((_, at) => at),
  }));
  await spread(
    context,
    everything,
    (relation) => !isDown(relation),
    (owners, relation) =>
      isLoop(relation) ? followChain(context, owners, relation) : followUnread(context, owners, relation),
  );
}

const isLoop = ({ owner, target, onward }: Relation): boolean => owner === target && !onward;

/** Follows relations until no new rows turn up. A type waits for all that lead to it, so each relation is read once. */
async function spread(
  { rows }: ReadContext,
  starts: TableRows[],
  goes: (relation: Relation) => boolean,
  step: Step,
): Promise<void> {
  const relationsOf = (type: EntityType): Relation[] => {
    const readable = [...type.relations.values()].filter((relation) => goes(relation) && rows.access.canRead(relation));
    const linked = new Set(readable.filter((relation) => relation.onward).map((relation) => relation.foreignKey));
    // A link table's rows come with the many-to-many relation over it, unless the walk goes on below them.
    const needed = readable.filter(
      ({ onward, foreignKey, target }) => onward || !linked.has(foreignKey) || target.incoming.length,
    );
    return needed.sort((a, b) => Number(isLoop(b)) - Number(isLoop(a)));
  };
  const order: EntityType[] = [];
  const visited = new Set<EntityType>();
  const visit = (type: EntityType): void => {
    if (visited.has(type)) return;
    visited.add(type);
    for (const relation of relationsOf(type)) if (!relation.onward) visit(relation.target);
    order.unshift(type);
  };
  for (const { table } of starts) visit(table.type);

  const reached = new Map<RowTable, Set<number>>(starts.map(({ table, positions }) => [table, new Set(positions)]));
  const done = new Map<Relation, Set<number>>();
  for (let progress = true; progress; ) {
    progress = false;
    for (const type of order) {
      const table = rows.tables.get(type);
      if (!table) continue;
      for (const relation of relationsOf(type)) {
        const handled = done.get(relation) ?? new Set<number>();
        done.set(relation, handled);
        const positions = [...(reached.get(table) ?? [])].filter((position) => !handled.has(position));
        if (!positions.length) continue;
        progress = true;
        const next = await step({ table, positions }, relation);
        for (const position of [...positions, ...(next && isLoop(relation) ? next.positions : [])])
          handled.add(position);
        if (next) reached.set(next.table, new Set([...(reached.get(next.table) ?? []), ...next.positions]));
      }
    }
  }
}

/** The keys of the parents that the read does not hold yet. */
function unreadKeys({ rows }: ReadContext, owners: TableRows, relation: Relation): unknown[][] {
  const [near, far] = endsOf(relation);
  const parents = rows.table(relation.target);
  const known = rows.parentKeys(relation.foreignKey);
  const [childKey, parentKey] = [known.placed(owners.table.placed(near)), parents.placed(far)];
  const held = new Set(parents.rows.map((row) => keyOf(parentKey, row)));
  return keysOf(
    childKey,
    rowsOf(owners).filter((row) => !held.has(known.of(row, childKey))),
  );
}

async function followUnread(context: ReadContext, owners: TableRows, relation: Relation): Promise<TableRows> {
  markFollowed(owners, relation.foreignKey);
  return (await readRelation(context, relation, unreadKeys(context, owners, relation), {})).targets;
}

/** Follows a self reference to its end with one recursive statement. A hidden row ends the chain. */
async function followChain(context: ReadContext, owners: TableRows, relation: Relation): Promise<TableRows> {
  const { rows, runner } = context;
  const { table } = owners;
  const { foreignKey } = relation;
  const keys = isDown(relation) ? keysAt(context, owners, foreignKey, 'parent') : unreadKeys(context, owners, relation);
  const compiler = new Compiler(rows.schema, rows.access);
  const source = compiler.source(table.type);
  const link = Link.between(rows.schema, foreignKey);
  const sought = farEnd(relation);
  const [near, far] = [link.at(isDown(relation) ? 'parent' : 'child', source.alias), link.at(sought, source.alias)];
  const first = link.among(compiler.sql, sought, source.alias, keys);
  const names = near.map((_, at) => `k${at}`);
  const reached = names.map((name) => `chain.${name}`);
  const next = isDown(relation) ? link.test(reached, far, sought) : link.test(far, reached, sought);
  const limit = rows.limitFor(table.type);
  const text =
    `with recursive chain(${names.join(', ')}) as (select ${near.join(', ')} from ${source.from} where ${joinConditions(first, source.visible)}` +
    ` union select ${near.join(', ')} from chain join ${source.from} on ${joinConditions(next, source.visible)})` +
    ` select ${source.outputs(table.columns)} from ${source.from} where ${joinConditions(first, source.visible)}` +
    ` union all select ${source.outputs(table.columns)} from ${source.from} where ${joinConditions(`exists (select from chain where ${next}) and (${first}) is not true`, source.visible)}`;
  const order = orderClause(tiesOf(source, false).map((by) => ({ by, descending: false, nullsFirst: false })));
  const statement = compiler.sql.finish(
    `select * from (${text}) ${source.alias}${order}${Number.isFinite(limit) ? ` limit ${limit}` : ''}`,
  );
  const found = keys.length ? parseRows(await runner.run(statement), table.columns) : [];
  const members = { table, positions: table.add(found) };
  rows.checkSize(table.type, found.length);
  const all = { table, positions: [...owners.positions, ...members.positions] };
  if (!link.isCanonical)
    await learnSynonyms(
      context,
      foreignKey,
      keysAt(context, all, foreignKey, 'child'),
      keysAt(context, all, foreignKey, 'parent'),
    );
  if (isDown(relation)) linkChildren(rows, foreignKey, all, members);
  else markFollowed(all, foreignKey);
  return members;
}
