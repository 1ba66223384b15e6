import type { EntityType, Field } from '../../shared/model/entity-type.js';
import type { Expression } from '../../shared/query/tree.js';
import { endsOf } from './follow.js';

export interface RuleReads {
  /** The fields of the row itself, with the keys by which the rule leaves it. */
  readonly fields: ReadonlySet<Field>;
  /** The types of all other rows. Empty when the row alone decides. */
  readonly types: ReadonlySet<EntityType>;
}

/** What a row rule's verdict on one row depends on. */
export function ruleReads(type: EntityType, rule: Expression): RuleReads {
  const [fields, types] = [new Set<Field>(), new Set<EntityType>()];
  /** Gives the type at the end of the path. `scopes` has the type of each level. */
  const walk = ([, path, level]: Expression, scopes: readonly EntityType[]): EntityType => {
    const start = typeof level === 'number' ? level : scopes.length - 1;
    let [owner, own] = [scopes[start] ?? type, start === 0];
    for (const name of String(path).split('.')) {
      const relation = owner.relations.get(name);
      if (!relation) {
        const field = owner.fieldsByName.get(name);
        if (field && own) fields.add(field);
        // Custom values are rows of a table that has no entity, so they count as other rows of their owner.
        if (field?.custom) types.add(owner);
        break;
      }
      if (own) for (const field of endsOf(relation)[0]) fields.add(field);
      if (relation.onward) types.add(relation.onward.child);
      types.add(relation.target);
      [owner, own] = [relation.target, false];
    }
    return owner;
  };
  const visit = (expression: Expression, scopes: readonly EntityType[]): void => {
    const [operator, ...operands] = expression as [string, ...Expression[]];
    const [first, second] = operands as [Expression, Expression];
    if (operator === 'field') walk(expression, scopes);
    else if (operator === 'in') visit(first, scopes);
    else if (['some', 'every', 'none', 'over'].includes(operator)) visit(second, [...scopes, walk(first, scopes)]);
    else if (operator !== 'value') for (const operand of operands) visit(operand, scopes);
  };
  visit(rule, [type]);
  return { fields, types };
}
