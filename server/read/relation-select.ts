// The far side of a relation, for many rows, as one SELECT.
import type { Field, Relation } from '../../shared/model/entity-type.js';
import type { Selection } from '../../shared/query/tree.js';
import { type End, Link } from '../mapping/link.js';
import type { Column } from '../mapping/tables.js';
import type { Compiler } from './compiler.js';
import { orderClause, sortTerms, tiesOf } from './ordering.js';
import type { RowSet } from './row-set.js';
import { joinConditions, matches } from './source.js';

export interface RelationSelect {
  readonly relation: Relation;
  readonly text: string;
  /** For many-to-many, the link's columns and then the target's. */
  readonly columns: readonly Column[];
  /** The column by which the rows have yet to be sorted. */
  readonly sortKey: number | undefined;
  /** The keys of its rows tell which belong together. */
  readonly isCanonical: boolean;
}

/** The fields by which a relation leaves its owner, and those by which it enters the next table. */
export function endsOf({ kind, foreignKey }: Relation): [near: readonly Field[], far: readonly Field[]] {
  return kind === 'belongsTo' ? [foreignKey.fields, foreignKey.references] : [foreignKey.references, foreignKey.fields];
}

export const farEnd = ({ kind }: Relation): End => (kind === 'belongsTo' ? 'parent' : 'child');

/** `ofOwners` gives the condition that the relation's far columns belong to one of the owners. */
export function compileRelation(
  compiler: Compiler,
  rows: RowSet,
  relation: Relation,
  selection: Selection,
  ofOwners: (alias: string, link: Link) => string,
): RelationSelect {
  const { onward, target } = relation;
  compiler.access.requireRead(relation);
  const memberTable = rows.table(onward?.child ?? target);
  const targetTable = rows.table(target);
  const member = compiler.source(memberTable.type);
  const source = onward ? compiler.source(target) : member;
  const link = Link.between(compiler.tables, relation.foreignKey);
  const scope = compiler.scope(source);
  const filter = selection.where && scope.condition(selection.where);
  const { skip = 0, take } = selection;
  const paged = skip > 0 || take !== undefined;
  // PostgreSQL sends nothing until it has sorted, while rows that come in nearly their order take no time to sort here.
  const sortKey = paged || onward || selection.orderBy?.length ? undefined : memberTable.integerKey;
  const ties = sortKey === undefined ? tiesOf(source, paged) : [];
  const order = orderClause(sortTerms(selection.orderBy, (by) => scope.value(by), ties));

  const columns = onward ? [...memberTable.columns, ...targetTable.columns] : memberTable.columns;
  const list = member.outputs(memberTable.columns) + (onward ? `, ${source.outputs(targetTable.columns)}` : '');
  const from = onward ? `${member.from}, ${source.from}` : member.from;
  const where = joinConditions(
    ofOwners(member.alias, link),
    member.visible,
    onward && joinConditions(matches(onward, member, source, 'parent'), source.visible),
    filter,
  );
  let text = `select ${list} from ${from} where ${where}${order}`;
  if (paged) {
    const far = link.at(farEnd(relation), member.alias);
    const owner = relation.kind === 'belongsTo' ? far : link.childKey(far, 'child');
    const rank = `row_number() over (partition by ${owner.join(', ')}${order})`;
    const names = columns.map((_, at) => `c${at}`).join(', ');
    const last = take === undefined ? '' : ` and rank - ${skip} <= ${take}`;
    text = `select ${names} from (select ${list}, ${rank} from ${from} where ${where}) q(${names}, rank) where rank > ${skip}${last} order by rank`;
  }
  const isCanonical = link.isCanonical && (!onward || Link.between(compiler.tables, onward).isCanonical);
  const limit = rows.limitFor(memberTable.type);
  return { relation, text: Number.isFinite(limit) ? `${text} limit ${limit}` : text, columns, sortKey, isCanonical };
}
