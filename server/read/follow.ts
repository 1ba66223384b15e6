// Reads the far side of a relation for many rows with one statement.
import {
  type Field,
  type ForeignKey,
  type KeyValue,
  keyOf,
  type Relation,
  type Row,
} from '../../shared/model/entity-type.js';
import { relationOf } from '../../shared/model/model.js';
import { keysOf } from '../../shared/query/load.js';
import type { IncludeTree, Selection } from '../../shared/query/tree.js';
import type { Runner } from '../postgres/session/connection.js';
import { columnList, parseRows } from '../mapping/sql-builder.js';
import { columnOf } from '../mapping/tables.js';
import { Compiler } from './compiler.js';
import { orderClause, sortTerms, tiesOf } from './ordering.js';
import type { RowSet, RowTable } from './row-set.js';
import { joinConditions, matches } from './source.js';

export interface Reading {
  readonly runner: Runner;
  readonly rows: RowSet;
}

/** Rows of one table, by position. */
export interface Reached {
  readonly table: RowTable;
  readonly positions: readonly number[];
}

/** The fields by which a relation leaves its owner, and those by which it enters the next table. */
export function endsOf({ kind, foreignKey }: Relation): [near: readonly Field[], far: readonly Field[]] {
  return kind === 'belongsTo' ? [foreignKey.fields, foreignKey.references] : [foreignKey.references, foreignKey.fields];
}

/** The padding of a `char` would keep it from matching the `varchar` at the other end. */
function unpadded(
  fields: readonly Field[],
  keys: ReadonlyArray<readonly unknown[]>,
): ReadonlyArray<readonly unknown[]> {
  const padded = fields.map(({ type }) => type === 'char' || type === 'bpchar');
  if (!padded.includes(true)) return keys;
  return keys.map((key) =>
    key.map((part, at) => (padded[at] && typeof part === 'string' ? part.replace(/(?<! ) +$/, '') : part)),
  );
}

/** `members` are the targets themselves, or for many-to-many the links to them. */
export async function readRelation(
  { runner, rows }: Reading,
  relation: Relation,
  keys: ReadonlyArray<readonly unknown[]>,
  selection: Selection,
): Promise<{ members: Reached; targets: Reached }> {
  const { onward, target } = relation;
  rows.access.requireRead(relation);
  const memberTable = rows.table(onward?.child ?? target);
  const targetTable = rows.table(target);
  const compiler = new Compiler(rows.schema, rows.access);
  const member = compiler.source(memberTable.type);
  const source = onward ? compiler.source(target) : member;
  const [near, far] = endsOf(relation);
  const scope = compiler.scope(source);
  const filter = selection.where && scope.condition(selection.where);
  const { skip = 0, take } = selection;
  const paged = skip > 0 || take !== undefined;
  // PostgreSQL sends nothing until it has sorted, while rows that come in nearly their order take no time to sort here.
  const sortKey = paged || onward || selection.orderBy ? undefined : memberTable.integerKey;
  const ties = sortKey === undefined ? tiesOf(source, paged) : [];
  const order = orderClause(sortTerms(selection.orderBy, (by) => scope.value(by), ties));
  const among = compiler.sql.among(
    member.alias,
    far.map((field) => columnOf(member.table, field)),
    unpadded(near, keys),
  );

  const columns = onward ? [...memberTable.columns, ...targetTable.columns] : memberTable.columns;
  const list =
    columnList(member.alias, memberTable.columns) +
    (onward ? `, ${columnList(source.alias, targetTable.columns)}` : '');
  const from = onward ? `${member.from}, ${source.from}` : member.from;
  const where = joinConditions(
    among,
    member.visible,
    onward && joinConditions(matches(onward, member, source), source.visible),
    filter,
  );
  let text = `select ${list} from ${from} where ${where}${order}`;
  if (paged) {
    const rank = `row_number() over (partition by ${far.map((field) => member.term(field).sql).join(', ')}${order})`;
    const names = columns.map((_, at) => `c${at}`).join(', ');
    const last = take === undefined ? '' : ` and rank - ${skip} <= ${take}`;
    text = `select ${names} from (select ${list}, ${rank} from ${from} where ${where}) q(${names}, rank) where rank > ${skip}${last} order by rank`;
  }
  const limit = rows.limitFor(memberTable.type);
  const statement = compiler.sql.finish(Number.isFinite(limit) ? `${text} limit ${limit}` : text, columns);
  const found = keys.length ? parseRows(await runner.run(statement), columns) : [];
  if (sortKey !== undefined) found.sort((a, b) => (a[sortKey] as number) - (b[sortKey] as number));

  const targetRows = onward && found.map((row) => row.splice(memberTable.columns.length));
  const members = { table: memberTable, positions: memberTable.add(found) };
  const targets = targetRows
    ? { table: targetTable, positions: [...new Set(targetTable.add(targetRows, true))] }
    : members;
  if (onward) markFollowed(members, onward);
  rows.checkSize(memberTable.type, found.length);
  rows.checkSize(target, 0);
  return { members, targets };
}

export function markFollowed({ table, positions }: Reached, foreignKey: ForeignKey): void {
  table.followed.push([foreignKey, positions]);
}

export const rowsOf = ({ table, positions }: Reached): Row[] =>
  positions.map((position) => table.rows[position] as Row);

/** Records which of `members` are the children of each of `owners`. */
export function linkChildren(foreignKey: ForeignKey, owners: Reached, members: Reached): void {
  const [ownerKey, childKey] = [owners.table.placed(foreignKey.references), members.table.placed(foreignKey.fields)];
  const byOwner = new Map<KeyValue | undefined, number[]>();
  for (const position of members.positions) {
    const key = keyOf(childKey, members.table.rows[position] as Row);
    const list = byOwner.get(key);
    if (list) list.push(position);
    else byOwner.set(key, [position]);
  }
  byOwner.delete(undefined);
  const lists = owners.table.links.get(foreignKey) ?? [];
  for (const position of owners.positions)
    lists[position] = byOwner.get(keyOf(ownerKey, owners.table.rows[position] as Row)) ?? [];
  owners.table.links.set(foreignKey, lists);
}

export async function follow(
  reading: Reading,
  owners: Reached,
  relation: Relation,
  selection: Selection = {},
): Promise<Reached> {
  const keys = keysOf(owners.table.placed(endsOf(relation)[0]), rowsOf(owners));
  const { members, targets } = await readRelation(reading, relation, keys, selection);
  if (relation.kind === 'belongsTo') markFollowed(owners, relation.foreignKey);
  else linkChildren(relation.foreignKey, owners, members);
  return targets;
}

/** Sibling includes are sent together. `lenient` skips what the caller may not read, instead of refusing. */
export async function followIncludes(
  reading: Reading,
  owners: Reached,
  includes: readonly IncludeTree[] = [],
  lenient = false,
): Promise<void> {
  const outcomes = await Promise.allSettled(
    // Those with includes of their own go first, so that the others are read while their next statement is made.
    includes
      .toSorted((a, b) => Number(!a.include?.length) - Number(!b.include?.length))
      .map(async (include) => {
        const relation = relationOf(owners.table.type, include.relation);
        if (lenient && !reading.rows.access.canRead(relation)) return;
        await followIncludes(reading, await follow(reading, owners, relation, include), include.include, lenient);
      }),
  );
  // Only once all have ended: a statement must not outlive its transaction.
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
}
