import * as z from 'zod';
import { isPlainObject } from '../../shared/wire/values.js';
import { settingsSchema } from './schema.js';

/** Spells out the shorthands and closed mappings that `values.ts` notes in each schema's metadata. */
function expand(_key: string, node: unknown): unknown {
  if (!isPlainObject(node)) return node;
  if (node.forbidden === true) return false;
  const { alsoAccepts, description, ...full } = node;
  if (alsoAccepts === undefined) return node;
  delete full.default;
  const shorter: unknown[] = Array.isArray(alsoAccepts) ? alsoAccepts : [full.items];
  return { description, anyOf: [full, ...shorter] };
}

/** The contents of `tierwire.schema.json`, for editors. */
export function settingsJsonSchema(): object {
  const schema = z.toJSONSchema(settingsSchema('.', { constraints: [], channels: [] }), {
    io: 'input',
    target: 'draft-7',
    unrepresentable: 'any',
  });
  const expanded = JSON.parse(JSON.stringify(schema), expand) as object;
  return { title: 'Tierwire settings', ...expanded, patternProperties: { '^x-': {} } };
}
