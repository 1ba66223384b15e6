import type * as z from 'zod';
import { isPlainObject } from '../../shared/wire/values.js';
import { addressPattern, route } from './locations.js';
import {
  BadValue,
  choice,
  flag,
  integer,
  list,
  mapping,
  mismatch,
  named,
  readText,
  scalar,
  section,
  shorthand,
  text,
  textAs,
  timeout,
} from './values.js';

export const builtInConstraints: readonly string[] = ['public', 'authenticated', 'nobody'];

/** The names that the settings define, so that a reference is checked where it stands. */
export interface DefinedNames {
  constraints: readonly string[];
  channels: readonly string[];
}

export function reference(what: string, known: readonly string[]) {
  return textAs(`the name of one ${what}`, (given) => {
    if (!known.includes(given)) throw new BadValue(`unknown ${what}`, { given, known });
    return given;
  });
}

const addresses = addressPattern({ hostNames: true });

export const constraintSchema = mapping({
  roles: list(text, { commas: 'refuse', filled: true }).optional().describe('The caller needs any one of these roles.'),
  allow: list(addresses, { commas: 'split', filled: true })
    .optional()
    .describe('The caller must come from one of these addresses, networks, ranges or host names.'),
  deny: list(addresses, { commas: 'split' })
    .optional()
    .describe('Callers from these are refused, whatever `allow` says.'),
  secure: flag.optional().describe('The request must come over TLS.'),
}).refine((rule) => rule.roles || rule.allow || rule.deny?.length || rule.secure, {
  message: 'is empty and would admit everyone; give roles, allow, deny or secure, or use the built-in "public"',
});

export function channelSchema(names: DefinedNames) {
  return mapping({
    type: choice('channel type', ['http', 'websocket']).describe('The transport.'),
    path: route.describe('The URL path, below `server.basePath`.'),
    constraint: reference('constraint', names.constraints).optional().describe('Checked on every call of the channel.'),
  });
}

export function destinationSchema(names: DefinedNames) {
  const constraint = reference('constraint', names.constraints);
  const methods = list(text, { commas: 'split' }).optional();
  return mapping({
    source: text.describe('The name of a service, or a pattern such as "hr.*".'),
    scope: choice('scope', ['request', 'session', 'application'])
      .default('request')
      .describe('How long one instance of the service lives.'),
    channels: list(reference('channel', names.channels), { commas: 'split', filled: true })
      .optional()
      .describe('The channels that reach it; all of them by default.'),
    constraint: constraint.optional().describe('Who may call it. Without one, nobody can.'),
    methods: section(named(constraint)).describe("Constraints by method, checked as well as the destination's."),
    includeMethods: methods.describe('Only these methods can be called.'),
    excludeMethods: methods.describe('These methods cannot be called.'),
    timeout: timeout.optional().describe('How long one call may run.'),
  });
}

export const filter = scalar<Record<string, unknown>>({ type: 'object', minProperties: 1 }, (value) => {
  if (!isPlainObject(value)) throw new BadValue(mismatch('a filter, such as { companyId: $user.companyId }', value));
  if (Object.keys(value).length === 0) throw new BadValue('is empty and would match every row');
  return value;
});

/** A constraint's name, a grant, or a list of these. It becomes a name, or a list of grants. */
function rightSchema(names: DefinedNames) {
  const name = reference('constraint', names.constraints);
  const grant = mapping({
    constraint: name.default('authenticated').describe('Who has the right.'),
    where: filter.optional().describe('The rows on which they have it.'),
  });
  const spelt = shorthand<string, typeof grant>(grant, [{ type: 'string' }], (value) => {
    if (isPlainObject(value)) {
      if (Object.keys(value).length) return value;
      throw new BadValue('is empty; give a constraint, a where, or both');
    }
    const constraint = readText(value, 'the name of one constraint, or a grant');
    if (names.constraints.includes(constraint)) return { constraint };
    throw new BadValue('unknown constraint', { given: constraint, known: names.constraints });
  });
  return list(spelt, { filled: true }).transform((grants) =>
    grants.length === 1 && grants[0] && !grants[0].where ? grants[0].constraint : grants,
  );
}

const presetValue = scalar<string | number | boolean>({ type: ['string', 'number', 'boolean'] }, (value) => {
  if (typeof value === 'bigint') return String(value);
  if (typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean') return value;
  throw new BadValue(mismatch('a claim, such as $user.id, or a value', value));
});

export function entitySchema(names: DefinedNames) {
  const right = rightSchema(names).optional();
  const rowRule = mapping({
    where: filter
      .optional()
      .describe("The rows that the caller may see and change. `$user.name` stands for the caller's claim."),
    via: text.optional().describe('A relation. The caller may see the rows whose related row they may read.'),
    unless: reference('constraint', names.constraints)
      .optional()
      .describe('Callers who pass this constraint are exempt.'),
  })
    .refine(({ where, via }) => where ?? via, { path: ['where'], message: 'is missing; expected a filter, or via' })
    .refine(({ where, via }) => !(where && via), { message: 'takes either where or via; list two rules for both' });
  const fieldRule = mapping({
    read: right.describe('Who may see the field, or filter and sort on it.'),
    write: right.describe('Who may set the field.'),
  });
  return mapping({
    read: right.describe('Who may read. Without it, nobody can.'),
    write: right.describe('Who may insert, update and delete.'),
    insert: right.describe('Who may insert, in place of `write`.'),
    update: right.describe('Who may update, in place of `write`.'),
    delete: right.describe('Who may delete, in place of `write`.'),
    rows: list(rowRule).prefault([]).describe('Row rules. All of them hold.'),
    fields: section(named(fieldRule)).describe('Rules by field.'),
    set: section(named(presetValue)).describe(
      'Fields that the server fills in on insert, and that nobody else writes.',
    ),
    direct: flag.optional().describe('When false, clients reach the entity only through service methods.'),
    maxRows: integer().optional().describe('The most rows that one query may return.'),
    triggers: flag.optional().describe('Whether triggers report changes made outside the gateway to live queries.'),
  });
}

export type ConstraintSettings = z.output<typeof constraintSchema>;
export type ChannelSettings = z.output<ReturnType<typeof channelSchema>>;
export type DestinationSettings = z.output<ReturnType<typeof destinationSchema>>;
export type RightSettings = z.output<ReturnType<typeof rightSchema>>;
export type EntitySettings = z.output<ReturnType<typeof entitySchema>>;
