import { assignNames, type Claim } from '../../../shared/codegen/assign-names.js';
import { camelCase, lowerFirst, upperFirst, wordsOf } from '../../../shared/codegen/identifiers.js';
import { pluralOf } from '../../../shared/model/plural.js';
import type { FieldSpec, RelationSpec } from '../../../shared/model/spec.js';
import type { Link } from './links.js';
import { type MappedTable, memberName } from './map-tables.js';
import { isUnique } from './tables.js';

interface Proposal extends Claim {
  relation: Omit<RelationSpec, 'name'>;
}

/** The links that touch one table. */
export interface Neighbours {
  outgoing: Link[];
  incoming: Link[];
  /** For each link table that points at it: the side that does, and the other side. */
  across: Array<[Link, Link]>;
}

/** Who gets a name that several relations want. A field comes before them all. */
const ranks = { namedByColumn: 0, namedByTarget: 1, mainCollection: 2, collection: 3, manyToMany: 4 };

export function relationsOf(table: MappedTable, { outgoing, incoming, across }: Neighbours): RelationSpec[] {
  const proposals = [
    ...outgoing.map(belongsTo),
    ...incoming.map((link) => inverse(link, incoming)),
    ...across.map(manyToMany),
  ];
  const named = assignNames(proposals, ({ candidates, rank }) => ({ candidates: candidates.map(memberName), rank }), {
    taken: namesOf([...table.fields.values()]),
  });
  return named.map(([{ relation }, name]) => ({ name, ...relation }));
}

function belongsTo(link: Link): Proposal {
  const target = lowerFirst(link.parent.name);
  const { role, hasIdSuffix } = roleOf(link);
  const namedByColumn = hasIdSuffix && link.columns.length === 1;
  const saysTarget = role.toLowerCase().endsWith(target.toLowerCase());
  const candidates = [namedByColumn ? role : target];
  if (hasIdSuffix) candidates.push(role);
  candidates.push(saysTarget ? `${role}Ref` : role + link.parent.name);
  return {
    candidates,
    rank: namedByColumn ? ranks.namedByColumn : ranks.namedByTarget,
    relation: { kind: 'belongsTo', target: link.parent.name, ...keysOf(link) },
  };
}

function inverse(link: Link, incoming: Link[]): Proposal {
  const { child, parent, columns } = link;
  const single = !child.table.hasChildren && isUnique(child.table, columns);
  const plain = lowerFirst(single ? child.name : pluralOf(child.name));
  const { role } = roleOf(link);
  const isMain = role === lowerFirst(parent.name);
  const isOnly = !incoming.some((other) => other !== link && other.child === child);
  const fallback = isOnly && isMain ? `${plain}${single ? 'Ref' : 'List'}` : `${plain}By${upperFirst(role)}`;
  const dependent = link.cascades && link.fields.every((field) => !field.nullable);
  const owned = dependent && !single && child.key.length > 0 && child.table.writable;
  return {
    candidates: isOnly || isMain ? [plain, fallback] : [fallback],
    rank: isMain ? ranks.mainCollection : ranks.collection,
    relation: { kind: single ? 'hasOne' : 'hasMany', target: child.name, ...keysOf(link), ...(owned && { owned }) },
  };
}

function manyToMany([near, far]: [Link, Link]): Proposal {
  // Between rows of one table, only the columns tell the two directions apart.
  const plain = pluralOf(near.parent === far.parent ? roleOf(far).role : lowerFirst(far.parent.name));
  return {
    candidates: [plain, `${plain}Via${near.child.name}`],
    rank: ranks.manyToMany,
    relation: {
      kind: 'manyToMany',
      target: far.parent.name,
      ...keysOf(near),
      through: { entity: near.child.name, ...keysOf(far) },
    },
  };
}

/** What the child calls its parent: the column without `_id`. Of several, those named unlike the parent's speak. */
function roleOf({ columns, fields, targets, parent }: Link): { role: string; hasIdSuffix: boolean } {
  const telling = columns.length === 1 ? columns : columns.filter((_, at) => fields[at]?.name !== targets[at]?.name);
  const words = wordsOf(telling.at(-1) ?? '');
  const hasIdSuffix = words.length > 1 && words.at(-1) === 'id';
  const stem = words.at(-1) === 'id' ? words.slice(0, -1) : words;
  return { role: stem.length > 0 ? camelCase(stem.join(' '), '') : lowerFirst(parent.name), hasIdSuffix };
}

function keysOf(link: Link): Pick<RelationSpec, 'foreignKey' | 'references'> {
  return { foreignKey: namesOf(link.fields), ...(!link.toKey && { references: namesOf(link.targets) }) };
}

function namesOf(fields: FieldSpec[]): string[] {
  return fields.map((field) => field.name);
}
