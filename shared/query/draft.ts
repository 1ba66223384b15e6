import { codecOf, valueOfWire } from '../model/codec.js';
import type { EntityType } from '../model/entity-type.js';
import { strategies, type Strategy } from '../tracking/changes/save-graph.js';
import { createTracker } from '../tracking/entities/create-tracker.js';
import { mergeTables } from '../tracking/merge/merge.js';
import type { Entry } from '../tracking/state/entry.js';
import type { Read } from '../tracking/state/timeline.js';
import type { Tracker } from '../tracking/state/tracker.js';
import { isCut } from './include.js';
import { entityScope, type Node, projectionScope, type Scope } from './scope.js';
import type { QueryReply, QueryResult, QueryTree } from './tree.js';

/** A query part-way built. */
export interface Draft {
  readonly type: EntityType;
  readonly tree: QueryTree;
  readonly columns?: ReadonlyMap<string, Node>;
  readonly strategy?: Strategy;
}

/** After `select`, names mean the projection's columns. */
export const scopeOf = ({ type, columns }: Draft): Scope => (columns ? projectionScope(columns) : entityScope(type, 0));

export function finishTree({ tree, columns, strategy }: Draft, fallback: Strategy): QueryTree {
  if (columns) return { ...tree, untracked: true, select: [...columns.values()].map((node) => node.tree) };
  return strategies[strategy ?? fallback].loadsGraph && !tree.include ? { ...tree, graph: true } : tree;
}

/** Turns one column of a result into application values. */
export function columnReader(
  node: Node | undefined,
  { types }: QueryResult,
  column: number,
): (row: unknown[]) => unknown {
  const codec = node?.field?.codec ?? codecOf({ type: types?.[column] ?? 'text' });
  return (row) => valueOfWire(codec, row[column]);
}

/** The items of a reply. A tracked query's entities merge into `tracker`. */
export function readItems(
  { tree, columns }: Draft,
  { result, tables }: QueryReply,
  tracker: Tracker,
  read?: Read,
): unknown[] {
  const tracked = !tree.untracked && !columns;
  const target = tracked
    ? tracker
    : createTracker(tracker.model, { untracked: tree.include?.some(isCut) ? 'cut' : 'whole' });
  const [roots] = mergeTables(target, tables, tracked ? { read } : {});
  const entries = (roots?.entries.slice(0, result.count) ?? []) as Entry[];
  if (!columns) return entries.filter((entry) => !entry.removed).map((entry) => entry.entity);

  const readers = [...columns].map(([name, node], column) => [name, columnReader(node, result, column)] as const);
  return (result.rows ?? []).map((row, index) => {
    const item = Object.fromEntries(readers.map(([name, read]) => [name, read(row)]));
    for (const { relation } of tree.include ?? [])
      item[relation] = (entries[index] as Entry & { entity: typeof item }).entity[relation];
    return item;
  });
}
