import type { AmongNode, CallNode, Expression, FieldNode, InNode, RelationNode, ValueNode } from './tree.js';

/** What to do at each form of node. `Scope` is whatever the visitor hands down the tree. */
export interface Visitor<Result, Scope = void> {
  field(node: FieldNode, scope: Scope): Result;
  value(node: ValueNode, scope: Scope): Result;
  in(node: InNode, scope: Scope): Result;
  /** Its second operand is about the related rows, which are one level further in. */
  relation(node: RelationNode, scope: Scope): Result;
  among(node: AmongNode, scope: Scope): Result;
  call(node: CallNode, scope: Scope): Result;
}

export function visit<Result, Scope>(node: Expression, visitor: Visitor<Result, Scope>, scope: Scope): Result {
  switch (node[0]) {
    case 'field':
      return visitor.field(node, scope);
    case 'value':
      return visitor.value(node, scope);
    case 'in':
      return visitor.in(node, scope);
    case 'some':
    case 'every':
    case 'none':
    case 'over':
      return visitor.relation(node, scope);
    case 'among':
      return visitor.among(node, scope);
    default:
      return visitor.call(node, scope);
  }
}

/** Visits every node. A subclass overrides the forms that it cares about. */
export class Walker<Scope = void> implements Visitor<void, Scope> {
  walk(node: Expression | undefined, scope: Scope): void {
    if (node) visit(node, this, scope);
  }

  field(_node: FieldNode, _scope: Scope): void {}

  value(_node: ValueNode, _scope: Scope): void {}

  in(node: InNode, scope: Scope): void {
    this.walk(node[1], scope);
  }

  relation(node: RelationNode, scope: Scope): void {
    this.walk(node[1], scope);
    this.walk(node[2], scope);
  }

  /** Its `rows` are about another entity, and are left to a subclass. */
  among(node: AmongNode, scope: Scope): void {
    this.walk(node[1], scope);
  }

  call([, ...operands]: CallNode, scope: Scope): void {
    for (const operand of operands) this.walk(operand, scope);
  }
}
