// `$select` and `$expand`.
import { badRequest } from '../../../../shared/errors.js';
import { type EntityType, type Field, isToMany, type Relation } from '../../../../shared/model/entity-type.js';
import type { AggregateNode, Selection } from '../../../../shared/query/tree.js';
import { pastLimit, quoted, unsupported } from '../errors.js';
import { isRelation } from '../names.js';
import { type ParseContext, parseFilter } from './expression-parser.js';
import {
  allowOnly,
  type Options,
  readOptions,
  SELECTING,
  selectionOf,
  SHAPING,
  wantsCount,
  wholeNumber,
} from './options.js';
import { Scanner, splitOutside } from './scanner.js';

/** What is written of each entity. */
export interface Shape {
  /** Undefined for all fields but the deferred ones. */
  readonly select?: readonly Field[];
  readonly expand: readonly Expansion[];
}

export interface Expansion extends Shape {
  readonly relation: Relation;
  readonly selection: Selection;
  readonly kind: 'entities' | '$ref' | '$count';
  /** The aggregate for its `@odata.count`. */
  readonly count?: AggregateNode;
}

function selectOf(text: string, type: EntityType, { names, access }: ParseContext): Field[] {
  const fields = splitOutside(text, ',').flatMap((item) => {
    const name = item.trim();
    if (name === '*') return type.fields.filter((field) => access.mayRead(field));
    if (name === names.rowNumber(type)) return [];
    if (/[/(.@]/.test(name)) throw unsupported(`${quoted(name)} in $select`);
    const member = names.readable(type, name, access);
    return isRelation(member) ? [] : member;
  });
  return [...new Set(fields)];
}

interface ExpandItem {
  /** Undefined for `*`. */
  readonly name: string | undefined;
  readonly kind: Expansion['kind'];
  readonly options: Options;
}

/** Such as `orders/$ref($top=1;$orderby=id)`. */
function readExpandItem(text: string): ExpandItem {
  const scanner = new Scanner(text, '$expand');
  const name = scanner.take('*') ? undefined : scanner.name();
  const kind = (scanner.match(/\/\$(?:ref|count)\b/y)?.slice(1) ?? 'entities') as Expansion['kind'];
  if (scanner.take('/')) throw unsupported('A path in $expand, in place of a nested $expand,');
  const inside = scanner.take('(') ? scanner.enclosed() : '';
  scanner.end();
  // In here no name is the application's own, so an unknown one must be refused.
  const pairs = splitOutside(inside, ';').map((pair) => pair.trim().replace(/^(?=[^$@])/, '$'));
  const { options, aliases } = readOptions(pairs);
  if (aliases.size) throw unsupported('A parameter alias inside $expand');
  return { name, kind, options };
}

function checkOptions(relation: Relation, { kind, options }: ExpandItem): void {
  if (kind === '$count' && !isToMany(relation)) throw badRequest(`${relation.name} is no collection to count.`);
  const selecting = isToMany(relation) && kind !== '$count' ? SELECTING : ['$filter'];
  allowOnly(options, kind === 'entities' ? [...selecting, ...SHAPING, '$levels'] : selecting);
}

function levelsOf({ owner, target }: Relation, options: Options): number {
  if (options.get('$levels') === 'max') throw unsupported('$levels=max');
  const levels = wholeNumber(options, '$levels') ?? 1;
  if (levels === 1 || (levels > 1 && target === owner)) return levels;
  throw badRequest('$levels must be at least 1, and more only for a relation that leads to the same type.');
}

class ShapeReader {
  /** `*` and `$levels` multiply, so the expansions are counted as they are made. */
  private made = 0;

  constructor(private readonly context: ParseContext) {}

  shape(options: Options, type: EntityType, depth: number): Shape {
    const select = options.get('$select');
    const expand = options.get('$expand');
    return {
      select: select === undefined ? undefined : selectOf(select, type, this.context),
      expand: expand === undefined ? [] : this.expansions(expand, type, depth),
    };
  }

  private expansions(text: string, type: EntityType, depth: number): Expansion[] {
    const { names, access } = this.context;
    const starred = new Map<Relation, Expansion>();
    const named = new Map<Relation, Expansion>();
    for (const written of splitOutside(text, ',')) {
      const item = readExpandItem(written);
      if (item.name === undefined) {
        for (const relation of type.relations.values())
          if (access.canRead(relation)) starred.set(relation, this.expansion(relation, item, depth));
        continue;
      }
      const member = names.readable(type, item.name, access);
      if (!isRelation(member))
        throw badRequest(`${item.name} is no relation, so it cannot be expanded.`, { field: member.name });
      if (named.has(member)) throw badRequest(`${item.name} is expanded twice.`);
      named.set(member, this.expansion(member, item, depth));
    }
    return [...new Map([...starred, ...named]).values()];
  }

  private expansion(relation: Relation, item: ExpandItem, depth: number): Expansion {
    const { includeDepth, filterNodes } = this.context.limits;
    if (depth > includeDepth) throw pastLimit('includeDepth', `$expand nests more than ${includeDepth} deep`);
    if (++this.made > filterNodes) throw pastLimit('filterNodes', `$expand has more than ${filterNodes} parts`);
    checkOptions(relation, item);
    const { kind, options } = item;
    const { target } = relation;
    const nested = { ...this.context, nested: true };
    const selection = selectionOf(options, target, nested);
    const count = kind === '$count' || wantsCount(options) ? countAggregate(options, target, nested) : undefined;
    const { select, expand } = this.shape(options, target, depth + 1);
    const levels = levelsOf(relation, options);
    if (levels === 1) return { relation, kind, selection, count, select, expand };
    const again = { ...item, options: new Map(options).set('$levels', String(levels - 1)) };
    return {
      relation,
      kind,
      selection,
      count,
      select,
      expand: [...expand, this.expansion(relation, again, depth + 1)],
    };
  }
}

/** It is part of a query on the owners, where the counted rows are one level down. */
function countAggregate(options: Options, type: EntityType, context: ParseContext): AggregateNode {
  const filter = options.get('$filter');
  return filter === undefined ? ['count'] : ['count', parseFilter(filter, type, context, 1)];
}

export const shapeOf = (options: Options, type: EntityType, context: ParseContext): Shape =>
  new ShapeReader(context).shape(options, type, 1);
