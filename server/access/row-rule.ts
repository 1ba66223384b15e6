import { badRequest } from '../../shared/errors.js';
import { Invalid } from '../../shared/model/codec.js';
import type { EntityType, Field } from '../../shared/model/entity-type.js';
import { buildFilter } from '../../shared/query/filter.js';
import { entityScope } from '../../shared/query/scope.js';
import { type Expression, never } from '../../shared/query/tree.js';
import { isPlainObject } from '../../shared/wire/values.js';
import type { SettingsPath } from '../config/settings-error.js';
import type { User } from './caller.js';

/** Gives what stands in a filter for a value, given the field and the operator that it belongs to. */
type Substitute = (value: unknown, field: Field, operator: string) => unknown;

const CLAIM = /^\$user\.(.+)$/;

function claimOf(user: User | null, path: string): unknown {
  let value: unknown = user;
  for (const step of path.split('.'))
    value = isPlainObject(value) && Object.hasOwn(value, step) ? value[step] : undefined;
  return value;
}

/** Tokens and YAML spell the same id as 3 or "3". Undefined when the value cannot be the field's. */
function fitted(value: unknown, { codec, convert }: Field): unknown {
  const spellings = [value];
  if (typeof value === 'number' || typeof value === 'bigint') spellings.push(String(value));
  if (typeof value === 'string' && /^-?\d+$/.test(value)) spellings.push(Number(value));
  if (!convert) return spellings.find((spelling) => !(codec.toWire(spelling) instanceof Invalid));
  // Settings and claims cannot hold the application's classes, so they give the column's value.
  const wire = spellings.map((spelling) => codec.accept(spelling)).find((accepted) => !(accepted instanceof Invalid));
  return wire === undefined ? value : codec.fromWire?.(wire);
}

function substituted(type: EntityType, filter: unknown, substitute: Substitute): unknown {
  if (Array.isArray(filter)) return filter.map((item) => substituted(type, item, substitute));
  if (!isPlainObject(filter)) return filter;
  const entries = Object.entries(filter).flatMap(([name, value]): Array<[string, unknown]> => {
    const field = type.fieldsByName.get(name);
    if (field?.custom) throw badRequest(`A row rule cannot use the custom fields ${type.name}.${name}.`);
    if (!field) return [[name, substituted(type.relations.get(name)?.target ?? type, value, substitute)]];
    const tests = Object.entries(isPlainObject(value) ? value : { eq: value });
    return [
      [
        name,
        Object.fromEntries(
          tests.map(([operator, operand]) => [
            operator,
            operator === 'ignoreCase' ? operand : substitute(operand, field, operator),
          ]),
        ),
      ],
    ];
  });
  return Object.fromEntries(entries);
}

/** A filter from the settings that may name the caller's claims. */
export class RowRule {
  private readonly byUser = new WeakMap<object, Expression>();

  /** Throws when the filter does not fit the entity. */
  constructor(
    private readonly type: EntityType,
    readonly where: Record<string, unknown>,
    readonly unless: string | undefined,
    readonly path: SettingsPath,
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
    const substitute: Substitute = (value, field, operator) => {
      const claim = typeof value === 'string' ? CLAIM.exec(value)?.[1] : undefined;
      if (typeof value === 'string' && !claim && value.startsWith('$')) {
        throw badRequest(`${value} is no claim; write $user.id or $user.<claim>.`);
      }
      const fit = (item: unknown): unknown =>
        operator === 'has' ? (fitted([item], field) as unknown[] | undefined)?.[0] : fitted(item, field);
      if (!claim)
        return operator === 'in' && Array.isArray(value)
          ? value.map((item) => substitute(item, field, 'eq'))
          : (fit(value) ?? value);
      const given = claimOf(user, claim) ?? undefined;
      const items = (operator === 'in' ? [given].flat() : [given]).map((item) =>
        item === undefined || item === null ? undefined : fit(item),
      );
      if (!items.includes(undefined)) return operator === 'in' ? items : items[0];
      complete = false;
      // Stands in, so that the rest of the filter is still checked.
      return operator === 'in' ? [] : null;
    };
    const expression = buildFilter(entityScope(this.type), substituted(this.type, this.where, substitute));
    return complete ? expression : never;
  }
}
