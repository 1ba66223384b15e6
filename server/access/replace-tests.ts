import type { Expression } from '../../shared/query/tree.js';

/** A rule's expression with each of its tests replaced, also those about related rows. */
export function replaceTests(node: Expression, replace: (test: Expression) => Expression): Expression {
  const inner = (operand: Expression): Expression => replaceTests(operand, replace);
  switch (node[0]) {
    case 'and':
    case 'or':
      return [node[0], ...(node.slice(1) as Expression[]).map(inner)];
    case 'not':
      return ['not', inner(node[1])];
    case 'some':
    case 'every':
    case 'none':
      return [node[0], node[1], inner(node[2])];
    default:
      return replace(node);
  }
}
