import { isDeepStrictEqual } from 'node:util';
import { parseDocument } from 'yaml';
import { badRequest } from '../../../shared/errors.js';
import type { ConstraintRule, Preview, RuleEdit } from '../../../shared/wire/console.js';
import { isPlainObject } from '../../../shared/wire/values.js';
import { asBoolean } from '../../config/values.js';
import { isMasked, VariableMask } from '../../config/variables.js';
import { redactedDiff } from './redacted-diff.js';
import { type Leaf, YamlText } from './yaml-text.js';

/** The only places, apart from the constraints themselves, that the console may write. `?` is any name. */
const assignable = [
  'console.constraint',
  'metrics.constraint',
  'channels.?.constraint',
  'destinations.?.constraint',
  'destinations.?.methods.?',
  'entities.?.fields.?.read',
  'entities.?.fields.?.write',
  ...['read', 'write', 'insert', 'update', 'delete'].map((right) => `entities.?.${right}`),
].map((pattern) => pattern.split('.'));

const lists = ['roles', 'allow', 'deny'] as const;

function dataOf(text: string): unknown {
  const document = parseDocument(text, { merge: true, schema: 'failsafe', logLevel: 'silent' });
  if (document.errors.length)
    throw badRequest('The settings file is not YAML that the console can edit. Edit the file itself.');
  return document.toJS({ maxAliasCount: 10_000 });
}

const valueAt = (data: unknown, path: string[]): unknown =>
  path.reduce((value, step) => (isPlainObject(value) && Object.hasOwn(value, step) ? value[step] : undefined), data);

const itemsOf = (value: unknown): string[] => [...new Set([value ?? []].flat().filter(Boolean).map(String))];
const sameItems = (a: unknown, b: unknown): boolean => isDeepStrictEqual(itemsOf(a).sort(), itemsOf(b).sort());

/** Every setting but those at `skipped`. */
function leavesOf(data: unknown, skipped: string[], path: string[] = []): unknown[] {
  if (isDeepStrictEqual(path, skipped) || data === '' || data === null) return [];
  if (!isPlainObject(data)) return [[path, data]];
  return Object.keys(data)
    .sort()
    .flatMap((key) => leavesOf(data[key], skipped, [...path, key]));
}

/** The settings file with edits laid over it. Variables are never filled in, so no value of one passes through. */
export class RulesDraft {
  private readonly variables = new VariableMask();
  private readonly original: string;
  private readonly yaml: YamlText;

  constructor(text: string) {
    this.original = this.variables.mask(text);
    this.yaml = new YamlText(this.original);
  }

  get text(): string {
    return this.variables.unmask(this.yaml.text);
  }

  diff(): Preview['diff'] {
    return redactedDiff(this.original, this.yaml.text).map((line) => ({
      ...line,
      text: this.variables.unmask(line.text),
    }));
  }

  constraints(): Record<string, ConstraintRule> {
    const section = valueAt(dataOf(this.yaml.text), ['security', 'constraints']);
    const writtenList = (rule: unknown, key: string): string[] =>
      itemsOf(valueAt(rule, [key])).map((item) => this.variables.unmask(item));
    const written = (rule: unknown): ConstraintRule => ({
      ...Object.fromEntries(lists.map((key) => [key, writtenList(rule, key)])),
      secure: asBoolean(valueAt(rule, ['secure'])) ?? false,
    });
    return Object.fromEntries(
      Object.entries(isPlainObject(section) ? section : {}).map(([name, rule]) => [name, written(rule)]),
    );
  }

  apply(edit: RuleEdit): void {
    if ('constraint' in edit) return this.define(edit.constraint, edit.rule);
    const { path, assign } = edit;
    const fits = (pattern: string[]): boolean =>
      pattern.length === path.length && pattern.every((step, at) => step === '?' || step === path[at]);
    if (!assignable.some(fits)) throw badRequest('The console can assign constraints, and change no other setting.');
    const present = [valueAt(dataOf(this.yaml.text), path)].flat();
    if (present.length > 1 || isPlainObject(present[0]))
      throw badRequest(
        `${path.join('.')} holds grants, which a single constraint would replace. Edit the file itself.`,
      );
    this.write(path, assign ?? undefined);
  }

  private define(name: string, rule: ConstraintRule | null): void {
    const path = ['security', 'constraints', name];
    if (!rule) return this.write(path, undefined);
    const filled = lists.filter((key) => rule[key]?.length);
    const empty = lists.filter((key) => !rule[key]?.length);
    if (!filled.length && !rule.secure)
      throw badRequest(`The constraint "${name}" is empty and would admit everyone. Give it roles, addresses or TLS.`);
    const wasSecure = this.constraints()[name]?.secure ?? false;
    // Removals come last, or the constraint would go with its last key.
    for (const key of filled) this.write([...path, key], rule[key]);
    if (rule.secure !== undefined && rule.secure !== wasSecure)
      this.write([...path, 'secure'], rule.secure || undefined);
    for (const key of empty) this.write([...path, key], undefined);
  }

  private write(path: string[], given: Leaf | undefined): void {
    const before = dataOf(this.yaml.text);
    const present = itemsOf(valueAt(before, path));
    const keep = (item: string): string => present.find((old) => this.variables.unmask(old) === item) ?? literal(item);
    const value = Array.isArray(given) ? given.map(keep) : typeof given === 'string' ? keep(given) : given;
    if (sameItems(present, value)) return;
    path.forEach(literal);
    if (value === undefined) this.yaml.remove(path);
    else this.yaml.set(path, value);
    const after = dataOf(this.yaml.text);
    if (!sameItems(valueAt(after, path), value) || !isDeepStrictEqual(leavesOf(before, path), leavesOf(after, path)))
      throw badRequest(`${path.join('.')} shares a YAML anchor with other settings. Edit the file itself.`);
  }
}

/** A new `${DATABASE_URL}` among the roles would show its value to the console's user. */
function literal(text: string): string {
  if (text.includes('${') || isMasked(text) || /[\p{Cc}\p{Cs}\u2028\u2029]/u.test(text))
    throw badRequest(
      'A name or value cannot hold control characters, and variables can be added only in the file itself.',
    );
  return text;
}
