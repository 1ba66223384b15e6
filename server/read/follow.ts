// Reads the far side of relations, and records which rows belong to which.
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
import type { Runner, TextRow } from '../postgres/session/connection.js';
import { amongKeys, integersOf, parseRows } from '../mapping/sql-builder.js';
import type { Part } from './combined-select.js';
import { compileRelation, endsOf, type RelationSelect } from './relation-select.js';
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

export async function readRelation(
  { runner, rows }: ReadContext,
  relation: Relation,
  keys: ReadonlyArray<readonly unknown[]>,
  selection: Selection,
): Promise<Related> {
  const { owner, name, onward, target } = relation;
  const sought = unpadded(endsOf(relation)[0], keys);
  const shape = new Shape().name(owner.name).name(name).keys(sought).selection(selection).add(rows.mostEntities);
  for (const type of onward ? [onward.child, target] : [target]) shape.columns(rows.table(type).columns);
  const [statement, select] = cache.get(rows.schema, rows.access, shape, (compiler) => {
    const compiled = compileRelation(compiler, rows, relation, selection, (alias, columns) =>
      compiler.sql.bind(amongKeys, sought, { alias, columns }),
    );
    return { ...compiled, integers: integersOf(compiled.columns) };
  });
  return addRelated(rows, select, keys.length ? await runner.run(statement) : []);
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
export function linkChildren(foreignKey: ForeignKey, owners: TableRows, members: TableRows): void {
  const [ownerKey, childKey] = [owners.table.placed(foreignKey.references), members.table.placed(foreignKey.fields)];
  const byOwner = new Map<KeyValue | undefined, number[]>();
  for (const position of members.positions) {
    const key = keyOf(childKey, members.table.rows[position] ?? []);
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
  const keys = keysOf(owners.table.placed(endsOf(relation)[0]), rowsOf(owners));
  return tie(owners, relation, await readRelation(context, relation, keys, selection));
}

function tie(owners: TableRows, { kind, foreignKey }: Relation, { members, targets }: Related): TableRows {
  if (kind === 'belongsTo') markFollowed(owners, foreignKey);
  else linkChildren(foreignKey, owners, members);
  return targets;
}

/** Takes in the includes that came with the query's own statement. `answers` has the rows of each of `parts`. */
export function addIncluded(rows: RowSet, roots: TableRows, parts: readonly Part[], answers: TextRow[][]): void {
  const reached = [roots];
  for (const [at, part] of parts.entries())
    reached.push(tie(reached[part.owner] ?? roots, part.relation, addRelated(rows, part, answers[at] ?? [])));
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
