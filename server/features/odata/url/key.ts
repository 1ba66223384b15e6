// The key in a path's segment: `(10248)` or `(orderId=10248,productId=11)`.
import { badRequest } from '../../../../shared/errors.js';
import type { Field } from '../../../../shared/model/entity-type.js';
import type { Exchange } from '../exchange.js';
import { isRelation } from '../names.js';
import { readLiteral, wireOfLiteral } from './literals.js';
import type { Resource } from '../read/resource.js';
import { Scanner, splitOutside } from './scanner.js';

/** The parts of the key that come from the parent, and so may be left out. */
function inheritedParts({ via }: Resource): Map<Field, unknown> {
  if (via?.relation.kind !== 'hasMany') return new Map();
  const { fields, references } = via.relation.foreignKey;
  return new Map(fields.map((field, at) => [field, via.row[(references[at] as Field).index]]));
}

function readPart({ aliases }: Exchange, field: Field, text: string): unknown {
  const scanner = new Scanner(aliases.get(text.trim()) ?? text, 'The key');
  const literal = readLiteral(scanner) ?? scanner.fail('a value, with text in single quotes');
  scanner.end();
  return wireOfLiteral(literal, field.type);
}

/** `text` is what stands between the parentheses. */
export function readKey(exchange: Exchange, resource: Resource, text: string): unknown[] {
  const { names } = exchange;
  const { type } = resource;
  if (!type.key.length) throw badRequest(`${type.name} has no key, so its rows cannot be addressed.`);
  const inherited = inheritedParts(resource);
  const own = type.key.length > 1 ? type.key.filter((field) => !inherited.has(field)) : type.key;
  const unnamed = own.length === 1 ? own[0] : undefined;
  const given = new Map<Field, unknown>();
  for (const part of splitOutside(text, ',')) {
    const [head = '', name] = /^([^=']+)=/.exec(part) ?? [];
    const field = name === undefined ? unnamed : names.member(type, name.trim());
    if (!field || isRelation(field) || !field.key || given.has(field))
      throw badRequest(`The key of ${type.name} is (${type.key.map((known) => `${names.of(known)}=…`).join(',')}).`);
    given.set(field, readPart(exchange, field, part.slice(head.length)));
  }
  return type.key.map((field) => {
    const wire = given.get(field) ?? inherited.get(field);
    if (wire !== undefined) return wire;
    throw badRequest(`The key lacks ${names.of(field)}.`, { entity: type.name, field: field.name });
  });
}
