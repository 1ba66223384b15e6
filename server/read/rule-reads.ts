import type { EntityType, Field } from '../../shared/model/entity-type.js';
import type { Model } from '../../shared/model/model.js';
import type { AmongNode, Expression, FieldNode, RelationNode } from '../../shared/query/tree.js';
import { Walker } from '../../shared/query/visitor.js';
import { isStored } from '../mapping/tables.js';
import { endsOf } from './relation-select.js';

export interface RuleReads {
  /** The fields of the row itself, with the keys by which the rule leaves it. */
  readonly fields: ReadonlySet<Field>;
  /** The types of all other rows. Empty when the row alone decides. */
  readonly types: ReadonlySet<EntityType>;
  /** The fields that it reads of those other rows. */
  readonly otherFields: ReadonlySet<Field>;
}

/** The type of the rows at each level. */
type Levels = readonly EntityType[];

class ReadFinder extends Walker<Levels> {
  readonly fields = new Set<Field>();
  readonly types = new Set<EntityType>();
  readonly otherFields = new Set<Field>();

  constructor(private readonly model: Model) {
    super();
  }

  override field(node: FieldNode, levels: Levels): void {
    this.follow(node, levels);
  }

  override relation([, path, inner]: RelationNode, levels: Levels): void {
    const target = this.follow(path, levels);
    if (target) this.walk(inner, [...levels, target]);
  }

  override among([, field, entity, of, rows]: AmongNode, levels: Levels): void {
    const type = this.model.type(entity);
    this.follow(field, levels);
    this.types.add(type);
    for (const node of [['field', of] as const, rows]) this.walk(node, [...levels, type]);
  }

  private addWhole(type: EntityType): void {
    this.types.add(type);
    for (const field of type.fields) this.otherFields.add(field);
  }

  /** Gives the type at the end of the path. */
  private follow([, path, given]: FieldNode, levels: Levels): EntityType | undefined {
    const level = given ?? levels.length - 1;
    let owner = levels[level];
    for (const [step, name] of path.split('.').entries()) {
      const read = level === 0 && step === 0 ? this.fields : this.otherFields;
      const field = owner?.fieldsByName.get(name);
      if (field) read.add(field);
      // An expression may read tables that have no entity, which count as other rows of its owner.
      if (field && !isStored(field)) this.addWhole(field.owner);
      const relation = owner?.relations.get(name);
      if (!relation) return undefined;
      const [near, far] = endsOf(relation);
      for (const key of near) read.add(key);
      for (const key of relation.onward?.references ?? far) this.otherFields.add(key);
      if (relation.onward) this.addWhole(relation.onward.child);
      this.types.add((owner = relation.target));
    }
    return owner;
  }
}

/** What a row rule's verdict on one row depends on. */
export function ruleReads(model: Model, type: EntityType, rule: Expression): RuleReads {
  const finder = new ReadFinder(model);
  finder.walk(rule, [type]);
  return { fields: finder.fields, types: finder.types, otherFields: finder.otherFields };
}
