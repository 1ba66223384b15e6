import { hash } from 'node:crypto';
import type { EntityType } from '../../../shared/model/entity-type.js';
import { never, type QueryTree } from '../../../shared/query/tree.js';
import type { ActiveCall } from '../../calls/active-call.js';
import { type Access, withConditions } from '../../access/access.js';
import { fingerprint } from '../../read/fingerprint.js';
import { Footprint } from './footprint.js';

/** A query under the rules that held for one caller at one moment. Those with the same `key` have the same result. */
export interface AuthorizedQuery {
  readonly key: string;
  readonly tree: QueryTree;
  readonly access: Access;
  /** What the database is told of the caller, which its policies may go by. */
  readonly claims: string | undefined;
  readonly footprint: Footprint;
  /** A `filter` hook adds to its rules, and may give another filter next time. */
  readonly intercepted: boolean;
}

export function authorizeQuery(call: ActiveCall, tree: QueryTree): AuthorizedQuery {
  const { tables, hooks } = call.runtime.data;
  const own = call.clientAccess;
  const root = tables.model.type(tree.entity);
  own.require(root, 'read');
  const footprint = new Footprint(tables.model, root, tree, own);
  const { rules } = footprint;
  const claims = call.databaseClaims;
  const rightsOn = (type: EntityType): unknown[] => [
    own.can(type, 'read'),
    own.maxRows(type),
    [...type.fields, ...type.relations.values()].map((member) => own.canRead(member)),
  ];
  const rights = Array.from(rules, ([subject, rule]) => [
    subject.name,
    rule,
    'owner' in subject ? subject.owner.name : rightsOn(subject),
  ]);
  // Others will share the result, so it must come from the rules in the key and from nothing else about this caller.
  const rows: Access['rows'] = (type) => {
    if (!rules.has(type)) throw new Error(`A live query read ${type.name}, which its footprint lacks.`);
    return rules.get(type);
  };
  return {
    key: hash('sha256', fingerprint([tree, !!call.user, rights, claims])),
    tree,
    access: withConditions(own, { rows, shows: (field) => rules.get(field) ?? (own.shows(field) && never) }),
    claims,
    footprint,
    intercepted: [...footprint.types].some((type) => hooks.get(type)?.some((hook) => !!hook.filter)),
  };
}
