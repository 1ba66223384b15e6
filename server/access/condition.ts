import { badRequest } from '../../shared/errors.js';
import type { EntityType, Field } from '../../shared/model/entity-type.js';
import { buildFilter } from '../../shared/query/filter.js';
import { entityScope, Node } from '../../shared/query/scope.js';
import { type AmongNode, type Expression, never } from '../../shared/query/tree.js';
import { isPlainObject } from '../../shared/wire/values.js';
import type { User } from './caller.js';
import { claimNamed, claimOf, fitted } from './claims.js';
import type { Membership, Memberships } from './memberships.js';
import { replaceTests } from './replace-tests.js';

/** Gives the operator and the operand that stand in a filter for one test of a field. */
type Substitute = (value: unknown, field: Field, operator: string) => [operator: string, operand: unknown];

const MEMBER = /^\$member(?:\.([^.]*))?(?:\.(.+))?$/;

function substituted(type: EntityType, filter: unknown, substitute: Substitute): unknown {
  if (Array.isArray(filter)) return filter.map((item) => substituted(type, item, substitute));
  if (!isPlainObject(filter)) return filter;
  const entries = Object.entries(filter).map(([name, value]): [string, unknown] => {
    const field = type.fieldsByName.get(name);
    if (field?.custom) throw badRequest(`A rule cannot use the custom fields ${type.name}.${name}.`);
    if (!field) return [name, substituted(type.relations.get(name)?.target ?? type, value, substitute)];
    const given = Object.entries(isPlainObject(value) ? value : { eq: value });
    const tests = given.map(([operator, operand]) =>
      operator === 'ignoreCase' ? [operator, operand] : substitute(operand, field, operator),
    );
    if (given.length > 1 && tests.some(([, operand]) => operand instanceof Node))
      throw badRequest(`$member must be the only test of ${name}; join others to it with and.`);
    return [name, Object.fromEntries(tests)];
  });
  return Object.fromEntries(entries);
}

const familyOf = ({ type }: Field): string =>
  /^int[248]$/.test(type) ? 'integer' : /^(text|varchar|char|bpchar|citext|name|enum)$/.test(type) ? 'text' : type;

/** The filter for the caller's own rows of a membership, with one of `roles` if any are given. */
function ownRows({ name, type, user, role, where }: Membership, roles: readonly string[]): Record<string, unknown> {
  const tests: unknown[] = [{ [user.name]: '$user.id' }, ...(where ? [where] : [])];
  if (!roles.length) return { and: tests };
  if (!role) throw badRequest(`The membership ${name} has no roles: name its role field in security.memberships.`);
  const unknown = roles.find((given) => role.values && !role.values.includes(given));
  if (unknown) throw badRequest(`${unknown} is no role: ${type.name}.${role.name} holds ${role.values?.join(', ')}.`);
  const isList = role.type.endsWith('[]');
  return { and: [...tests, { or: roles.map((given) => ({ [role.name]: isList ? { has: given } : given })) }] };
}

/** A filter from the settings that may name the caller's claims and memberships. */
export class Condition {
  private readonly byUser = new WeakMap<object, Expression>();

  /** Throws when the filter does not fit the entity. */
  constructor(
    private readonly type: EntityType,
    readonly where: Record<string, unknown>,
    private readonly memberships: Memberships,
  ) {
    this.build(null);
  }

  /** No row passes for a caller who lacks a claim that the filter names, wherever in the filter it stands. */
  expressionFor(user: User | null): Expression {
    let expression = this.byUser.get(user ?? this);
    if (!expression) this.byUser.set(user ?? this, (expression = this.build(user)));
    return expression;
  }

  private build(user: User | null): Expression {
    let complete = true;
    const valueOf = (value: unknown, field: Field, operator: string): unknown => {
      const claim = claimNamed(value);
      const fit = (item: unknown): unknown =>
        operator === 'has' ? (fitted([item], field) as unknown[] | undefined)?.[0] : fitted(item, field);
      if (!claim)
        return operator === 'in' && Array.isArray(value)
          ? value.map((item) => valueOf(item, field, 'eq'))
          : (fit(value) ?? value);
      const given = claimOf(user, claim);
      const items = (operator === 'in' ? [given].flat() : [given]).map((item) =>
        item === undefined || item === null ? undefined : fit(item),
      );
      if (!items.includes(undefined)) return operator === 'in' ? items : items[0];
      complete = false;
      // Stands in, so that the rest of the filter is still checked.
      return operator === 'in' ? [] : null;
    };
    const substitute: Substitute = (value, field, operator) => {
      const names = [value].flat().filter((item): item is string => typeof item === 'string' && MEMBER.test(item));
      if (!names.length) return [operator, valueOf(value, field, operator)];
      if (operator !== 'in' || names.length < [value].flat().length)
        throw badRequest(`${names[0]} is a list: write { in: ${names[0]} }, with no other values beside it.`);
      const tests = this.memberTests(field, names, user);
      if (tests.some((test) => test[4] === never)) complete = false;
      // The filter's builder takes a tree only as the operand of a comparison, which is then taken off again.
      return ['eq', new Node(['or', ...tests])];
    };
    const built = buildFilter(entityScope(this.type), substituted(this.type, this.where, substitute));
    const expression = replaceTests(built, (test) => {
      if (test[0] !== 'eq' || test[2][0] !== 'or') return test;
      return test[2].length === 2 ? (test[2][1] as Expression) : test[2];
    });
    return complete ? expression : never;
  }

  /** One for each membership that `names` speak of. */
  private memberTests(field: Field, names: readonly string[], user: User | null): AmongNode[] {
    const wanted = new Map<Membership, Array<string | undefined>>();
    for (const text of names) {
      const [, name = '', role] = MEMBER.exec(text) ?? [];
      const membership = this.memberships.get(name);
      const known = [...this.memberships.keys()].join(', ') || 'none';
      if (!membership) throw badRequest(`${text} names no membership; security.memberships has ${known}.`);
      const { of, type } = membership;
      if (familyOf(of) !== familyOf(field))
        throw badRequest(
          `${text} gives ${type.name}.${of.name}, which is ${of.type}, but ${field.name} is ${field.type}.`,
        );
      wanted.set(membership, [...(wanted.get(membership) ?? []), role]);
    }
    return Array.from(wanted, ([membership, roles]) => {
      const { type, of } = membership;
      const filter = ownRows(membership, roles.every((role) => role !== undefined) ? roles : []);
      const rows = new Condition(type, filter, new Map()).expressionFor(user);
      return ['among', ['field', field.name], type.name, of.name, rows];
    });
  }
}
