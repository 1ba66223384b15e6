// Reads the far side of relations, and records which rows belong to which.
import { type ForeignKey, type KeyValue, keyOf, type Relation, type Row } from '../../shared/model/entity-type.js';
import { relationOf } from '../../shared/model/model.js';
import { keysOf } from '../../shared/query/load.js';
import type { IncludeTree, Selection } from '../../shared/query/tree.js';
import type { Runner, TextRow } from '../postgres/session/connection.js';
import { type End, Link } from '../mapping/link.js';
import { type Binder, integersOf, parseRows } from '../mapping/sql-builder.js';
import type { Part } from './combined-select.js';
import { matchKeys } from './equal-values.js';
import { compileRelation, farEnd, type RelationSelect } from './relation-select.js';
import type { RowSet, RowTable } from './row-set.js';
import { Shape } from './shape.js';
import { type Plan, StatementCache } from './statement-cache.js';

export interface ReadContext {
  readonly runner: Runner;
  readonly rows: RowSet;
}

/** Rows of one table, by position. */
export interface TableRows {
  readonly table: RowTable;
  readonly positions: readonly number[];
}

/** `members` are the targets themselves, or for many-to-many the links to them. */
interface Related {
  readonly members: TableRows;
  readonly targets: TableRows;
}

const cache = new StatementCache<RelationSelect & Plan>();

type Keys = ReadonlyArray<readonly unknown[]>;

const linkedTo: Binder<Keys, { link: Link; sought: End; alias: string }, string> = (
  sql,
  keys,
  { link, sought, alias },
) => link.among(sql, sought, alias, keys);

/** Has the database say which of `parents` each of `children` names, where their spelling does not. */
export async function learnSynonyms(
  { runner, rows }: ReadContext,
  foreignKey: ForeignKey,
  children: Keys,
  parents: Keys,
): Promise<void> {
  const known = rows.parentKeys(foreignKey);
  const parentParts = foreignKey.references.map(({ type }, index) => ({ type, index }));
  const held = new Set(parents.map((key) => keyOf(parentParts, [...key])));
  const parts = known.placed();
  const unknown = children.filter((key) => !held.has(known.of([...key], parts)));
  const pairs = await matchKeys(runner, Link.between(rows.schema, foreignKey), unknown, parents);
  known.learn(pairs.map(([child, parent]) => [[...(unknown[child] ?? [])], [...(parents[parent] ?? [])]]));
}

/** The distinct values that rows hold at one end of a foreign key. */
export function keysAt({ rows }: ReadContext, held: TableRows, foreignKey: ForeignKey, end: End): unknown[][] {
  const { table } = held;
  const parts =
    end === 'parent'
      ? table.placed(foreignKey.references)
      : rows.parentKeys(foreignKey).placed(table.placed(foreignKey.fields));
  return keysOf(parts, rowsOf(held));
}

export async function readRelation(
  context: ReadContext,
  relation: Relation,
  keys: Keys,
  selection: Selection,
): Promise<Related> {
  const { runner, rows } = context;
  const { owner, name, onward, target, foreignKey } = relation;
  const sought = farEnd(relation);
  const shape = new Shape().name(owner.name).name(name).keys(keys).selection(selection).add(rows.mostEntities);
  for (const type of onward ? [onward.child, target] : [target]) shape.columns(rows.table(type).columns);
  const [statement, select] = cache.get(rows.schema, rows.access, shape, (compiler) => {
    const compiled = compileRelation(compiler, rows, relation, selection, (alias, link) =>
      compiler.sql.bind(linkedTo, keys, { link, sought, alias }),
    );
    return { ...compiled, integers: integersOf(compiled.columns) };
  });
  const related = addRelated(rows, select, keys.length ? await runner.run(statement) : []);
  const { members, targets } = related;
  if (!select.isCanonical) {
    const found = keysAt(context, members, foreignKey, sought);
    await (sought === 'parent'
      ? learnSynonyms(context, foreignKey, keys, found)
      : learnSynonyms(context, foreignKey, found, keys));
    if (onward)
      await learnSynonyms(
        context,
        onward,
        keysAt(context, members, onward, 'child'),
        keysAt(context, targets, onward, 'parent'),
      );
  }
  return related;
}

function addRelated(rows: RowSet, { relation, columns, sortKey }: RelationSelect, answer: TextRow[]): Related {
  const { onward, target } = relation;
  const memberTable = rows.table(onward?.child ?? target);
  const targetTable = rows.table(target);
  const found = parseRows(answer, columns);
  if (sortKey !== undefined) found.sort((a, b) => Number(a[sortKey]) - Number(b[sortKey]));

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

export function markFollowed({ table, positions }: TableRows, foreignKey: ForeignKey): void {
  table.followed.push([foreignKey, positions]);
}

export const rowsOf = ({ table, positions }: TableRows): Row[] =>
  positions.map((position) => table.rows[position] ?? []);

/** Records which of `members` are the children of each of `owners`. */
export function linkChildren(rows: RowSet, foreignKey: ForeignKey, owners: TableRows, members: TableRows): void {
  const parentKeys = rows.parentKeys(foreignKey);
  const ownerKey = owners.table.placed(foreignKey.references);
  const childKey = parentKeys.placed(members.table.placed(foreignKey.fields));
  const byOwner = new Map<KeyValue | undefined, number[]>();
  for (const position of members.positions) {
    const key = parentKeys.of(members.table.rows[position] ?? [], childKey);
    const list = byOwner.get(key);
    if (list) list.push(position);
    else byOwner.set(key, [position]);
  }
  byOwner.delete(undefined);
  const lists = owners.table.links.get(foreignKey) ?? [];
  for (const position of owners.positions)
    lists[position] = byOwner.get(keyOf(ownerKey, owners.table.rows[position] ?? [])) ?? [];
  owners.table.links.set(foreignKey, lists);
}

export async function follow(
  context: ReadContext,
  owners: TableRows,
  relation: Relation,
  selection: Selection = {},
): Promise<TableRows> {
  const keys = keysAt(context, owners, relation.foreignKey, relation.kind === 'belongsTo' ? 'child' : 'parent');
  return tie(context.rows, owners, relation, await readRelation(context, relation, keys, selection));
}

function tie(
  rows: RowSet,
  owners: TableRows,
  { kind, foreignKey }: Relation,
  { members, targets }: Related,
): TableRows {
  if (kind === 'belongsTo') markFollowed(owners, foreignKey);
  else linkChildren(rows, foreignKey, owners, members);
  return targets;
}

/** Takes in the includes that came with the query's own statement. `answers` has the rows of each of `parts`. */
export function addIncluded(rows: RowSet, roots: TableRows, parts: readonly Part[], answers: TextRow[][]): void {
  const reached = [roots];
  for (const [at, part] of parts.entries())
    reached.push(tie(rows, reached[part.owner] ?? roots, part.relation, addRelated(rows, part, answers[at] ?? [])));
}

/** Sibling includes are sent together. `lenient` skips what the caller may not read, instead of refusing. */
export async function followIncludes(
  context: ReadContext,
  owners: TableRows,
  includes: readonly IncludeTree[] = [],
  lenient = false,
): Promise<void> {
  const outcomes = await Promise.allSettled(
    // Those with includes of their own go first, so that the others are read while their next statement is made.
    includes
      .toSorted((a, b) => Number(!a.include?.length) - Number(!b.include?.length))
      .map(async (include) => {
        const relation = relationOf(owners.table.type, include.relation);
        if (lenient && !context.rows.access.canRead(relation)) return;
        await followIncludes(context, await follow(context, owners, relation, include), include.include, lenient);
      }),
  );
  // Only once all have ended: a statement must not outlive its transaction.
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
}
