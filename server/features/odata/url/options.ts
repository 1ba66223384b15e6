// The system query options, at the top of a URL and inside `$expand`.
import { badRequest } from '../../../../shared/errors.js';
import type { EntityType } from '../../../../shared/model/entity-type.js';
import type { Selection } from '../../../../shared/query/tree.js';
import { quoted, unsupported } from '../errors.js';
import { type ParseContext, parseFilter, parseOrderBy } from './expression-parser.js';

/** By their names in lower case, with the `$`. */
export type Options = Map<string, string>;

export const SHAPING = ['$select', '$expand'];
export const SELECTING = ['$filter', '$orderby', '$top', '$skip', '$count'];
const SUPPORTED = new Set([...SHAPING, ...SELECTING, '$format', '$skiptoken', '$levels', '$id']);
const OTHERS = new Set(['$apply', '$compute', '$search', '$index', '$deltatoken', '$schemaversion']);

export function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw badRequest(`The URL has a malformed percent-encoding in ${quoted(text)}.`);
  }
}

interface GivenOptions {
  readonly options: Options;
  /** By their names with the `@`. */
  readonly aliases: Options;
}

/** Each pair is `name=value`. The `$` of an option is optional, and other names are the application's own. */
export function readOptions(pairs: string[], decode = (text: string) => text): GivenOptions {
  const options: Options = new Map();
  const aliases: Options = new Map();
  for (const pair of pairs.filter((text) => text.trim())) {
    const [head = ''] = pair.split('=', 1);
    const given = decode(head).trim();
    const value = decode(pair.slice(head.length + 1));
    const name = given.toLowerCase().replace(/^\$?/, '$');
    if (options.has(name) || aliases.has(given)) throw badRequest(`${quoted(given)} is given twice.`);
    if (given.startsWith('@')) aliases.set(given, value);
    else if (SUPPORTED.has(name)) options.set(name, value);
    else if (given.startsWith('$') || OTHERS.has(name)) throw unsupported(`The option ${quoted(name)}`);
  }
  return { options, aliases };
}

export const readQueryString = (query: string): GivenOptions =>
  readOptions(query.split('&'), (text) => decoded(text.replaceAll('+', ' ')));

export function allowOnly(options: Options, allowed: readonly string[]): void {
  for (const name of options.keys())
    if (name !== '$format' && !allowed.includes(name)) throw badRequest(`${name} cannot be used here.`);
}

export function wholeNumber(options: Options, name: string): number | undefined {
  const text = options.get(name)?.trim();
  if (text === undefined) return undefined;
  if (/^\d{1,19}$/.test(text)) return Math.min(Number(text), 2 ** 50);
  throw badRequest(`${name} must be a whole number that is not negative, but is ${quoted(text)}.`);
}

export function wantsCount(options: Options): boolean {
  const text = options.get('$count')?.trim().toLowerCase() ?? 'false';
  if (text !== 'true' && text !== 'false') throw badRequest('$count must be true or false.');
  return text === 'true';
}

export function selectionOf(options: Options, type: EntityType, context: ParseContext): Selection {
  const [filter, order] = [options.get('$filter'), options.get('$orderby')];
  return {
    where: filter === undefined ? undefined : parseFilter(filter, type, context),
    orderBy: order === undefined ? undefined : parseOrderBy(order, type, context),
    skip: wholeNumber(options, '$skip'),
    take: wholeNumber(options, '$top'),
  };
}
