import type { EntityType, Field, Relation } from '../../../shared/model/entity-type.js';
import type { Model } from '../../../shared/model/model.js';
import type {
  AmongNode,
  CallNode,
  Expression,
  FieldNode,
  IncludeTree,
  QueryTree,
  RelationNode,
  Selection,
} from '../../../shared/query/tree.js';
import { Walker } from '../../../shared/query/visitor.js';
import { endsOf } from '../../read/relation-select.js';
import { graphIncludes } from '../../read/load-graph.js';
import type { RowSet, RowTable } from '../../read/row-set.js';
import type { Access, Subject } from '../../access/access.js';
import { type Conditions, carried, type Equalities, equalitiesOf, canonicalValues } from './conditions.js';

/** Rows that a result depends on. */
export interface Dependency {
  readonly type: EntityType;
  readonly conditions: Conditions;
}

/** One use of a type in a statement. */
interface Use extends Dependency {
  /** What the filters demand along paths that start here. */
  readonly equalities: Equalities;
  /** It is inside a row rule, which sees every row. */
  readonly trusted: boolean;
}

const NONE: Conditions = new Map();

const expressionsOf = ({ where, orderBy = [] }: Selection) => [where, ...orderBy.map(([by]) => by)];

/** What a query can read under one caller's rules. Names that do not exist are left for the reader to refuse. */
export class Footprint extends Walker<readonly Use[]> {
  /** The rule of every type and field whose rules bear on the result, as it stood when this was made. */
  readonly rules = new Map<Subject, Expression | undefined>();
  /** Also those that only rules read. */
  readonly types = new Set<EntityType>();
  /** It asks for the time, so it changes without a write. */
  timed = false;
  private readonly fixed: Dependency[] = [];
  /** For each type that comes along with the query's own rows, what its rule demands. */
  private readonly brought = new Map<EntityType, Conditions>();

  constructor(
    private readonly model: Model,
    type: EntityType,
    tree: QueryTree,
    private readonly access: Access,
  ) {
    super();
    const equalities = new Map(equalitiesOf(tree.where, 0));
    for (const [at, { name }] of tree.keys ? type.key.entries() : [])
      equalities.set(name, tree.keys?.map((key) => key[at]) ?? []);
    const root = this.depend(this.use(type, NONE, equalities, false));
    for (const expression of [...expressionsOf(tree), ...(tree.select ?? []), ...(tree.groupBy ?? []), tree.having])
      this.walk(expression, [root]);
    const includes = tree.include ?? (tree.graph ? graphIncludes(type) : []);
    if (includes) this.include(type, includes);
    else this.includeGraph(type);
  }

  /** `rows` is a result of the query: what it brought along depends on the keys that it holds. */
  dependencies(rows: RowSet): Dependency[] {
    const found = [...this.fixed];
    const add = (table: RowTable, at: number[], near: readonly Field[], type: EntityType, far: readonly Field[]) => {
      const held = near.map((field) => {
        const index = table.indexOf(field);
        return [field, at.map((position) => table.rows[position]?.[index]).filter((value) => value !== null)] as const;
      });
      const known = new Map(held.filter(([, values]) => !values.includes(undefined)));
      found.push({ type, conditions: new Map([...(this.brought.get(type) ?? []), ...carried(known, near, far)]) });
    };
    for (const table of rows.tables.values()) {
      for (const [{ references, child, fields }, lists] of table.links) {
        const owners = lists.flatMap((list, position) => (list ? position : []));
        add(table, owners, references, child, fields);
      }
      for (const [{ fields, parent, references }, positions] of table.followed)
        add(table, [...positions], fields, parent, references);
    }
    return found;
  }

  private include(owner: EntityType, includes: readonly IncludeTree[]): void {
    for (const include of includes) {
      const relation = owner.relations.get(include.relation);
      if (!relation) continue;
      this.bring(relation, include);
      this.include(relation.target, include.include ?? []);
    }
  }

  private includeGraph(root: EntityType): void {
    const reached = new Set([root]);
    for (const up of [false, true]) {
      for (const type of reached) {
        for (const relation of type.relations.values()) {
          if ((relation.kind === 'belongsTo') !== up || !this.access.canRead(relation)) continue;
          this.bring(relation, {});
          reached.add(relation.target).add(relation.onward?.child ?? relation.target);
        }
      }
    }
  }

  private bring({ target, onward }: Relation, selection: Selection): void {
    for (const type of onward ? [onward.child, target] : [target])
      if (!this.brought.has(type)) this.brought.set(type, this.use(type, NONE, new Map(), false).conditions);
    const conditions = this.brought.get(target) ?? NONE;
    const use = { type: target, conditions, equalities: new Map(), trusted: false };
    for (const expression of expressionsOf(selection)) this.walk(expression, [use]);
    // A link to a row that was left out is not in the result either, so no held key leads to that row.
    const cut = selection.where ?? selection.take ?? selection.skip ?? this.rules.get(target);
    if (onward && cut !== undefined) this.depend(use);
  }

  private depend(use: Use): Use {
    this.fixed.push(use);
    return use;
  }

  private use(type: EntityType, inherited: Conditions, demanded: Equalities, trusted: boolean): Use {
    if (!trusted && !this.rules.has(type)) this.rules.set(type, this.access.rows(type));
    this.types.add(type);
    const rule = trusted ? undefined : this.rules.get(type);
    const ruled = equalitiesOf(rule, 0);
    const conditions = new Map(inherited);
    for (const [path, values] of [...ruled, ...demanded]) {
      const field = type.fieldsByName.get(path);
      const wires = field && canonicalValues(field, values);
      if (wires) conditions.set(field, wires);
    }
    this.walk(rule, [{ type, conditions, equalities: ruled, trusted: true }]);
    for (const field of trusted ? [] : type.fields) {
      const shown = this.access.shows(field);
      if (shown) this.rules.set(field, shown);
      this.walk(shown, [{ type, conditions, equalities: new Map(), trusted: true }]);
    }
    return { type, conditions, equalities: demanded, trusted };
  }

  override field(node: FieldNode, uses: readonly Use[]): void {
    this.follow(node, uses);
  }

  override relation([operator, path, inner]: RelationNode, uses: readonly Use[]): void {
    // Rows that fail the test cannot change `some` or `none`.
    const demanded = equalitiesOf(operator === 'some' || operator === 'none' ? inner : undefined, uses.length);
    const use = this.follow(path, uses, demanded);
    if (use) this.walk(inner, [...uses, use]);
  }

  override among([, , entity, , rows]: AmongNode): void {
    this.walk(rows, [this.depend(this.use(this.model.type(entity), NONE, equalitiesOf(rows, 0), true))]);
  }

  override call(node: CallNode, uses: readonly Use[]): void {
    if (node[0] === 'now') this.timed = true;
    super.call(node, uses);
  }

  /** Depends on each relation along a path, and gives the last. */
  private follow([, path, level]: FieldNode, uses: readonly Use[], last?: Equalities): Use | undefined {
    let use = uses[level ?? uses.length - 1];
    const names = path.split('.');
    for (const [at, name] of names.entries()) {
      const relation = use?.type.relations.get(name);
      if (!use || !relation) return undefined;
      const below = [...use.equalities].flatMap(([inner, values]) =>
        inner.startsWith(`${name}.`) ? [[inner.slice(name.length + 1), values] as const] : [],
      );
      const demanded = last && at === names.length - 1 ? last : new Map(below);
      const tied = carried(use.conditions, ...endsOf(relation));
      if (relation.onward) this.depend(this.use(relation.onward.child, tied, new Map(), use.trusted));
      use = this.depend(this.use(relation.target, relation.onward ? NONE : tied, demanded, use.trusted));
    }
    return use;
  }
}
