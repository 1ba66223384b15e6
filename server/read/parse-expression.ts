// Untrusted data to the typed tree, by the table of operators. The compiler checks names and the types of values.
import { badRequest, TierwireError } from '../../shared/errors.js';
import { isOperator, operandType, operators, type Signature } from '../../shared/query/operators.js';
import type { Expression } from '../../shared/query/tree.js';
import type { Limits } from '../../shared/wire/limits.js';

/** Holds one query to the limits on its size. */
export class NodeBudget {
  private nodes = 0;

  constructor(readonly limits: Limits) {}

  spend(nodes: number): void {
    const { filterNodes } = this.limits;
    this.nodes += nodes;
    if (this.nodes > filterNodes)
      throw new TierwireError('LIMIT_EXCEEDED', `The query has more than ${filterNodes} nodes (limits.filterNodes).`);
  }

  checkDepth(depth: number): void {
    const { includeDepth } = this.limits;
    if (depth > includeDepth)
      throw new TierwireError(
        'LIMIT_EXCEEDED',
        `A path follows more than ${includeDepth} relations (limits.includeDepth).`,
      );
  }
}

type UncheckedNode = readonly [operator: string, ...operands: unknown[]];

export const isNode = (data: unknown): data is UncheckedNode => Array.isArray(data) && typeof data[0] === 'string';

function checkField([name, path, level]: UncheckedNode, budget: NodeBudget): void {
  if (name !== 'field' || typeof path !== 'string' || (level !== undefined && typeof level !== 'number'))
    throw badRequest('A field must be given by its name and a level that exists.');
  budget.checkDepth(path.split('.', budget.limits.includeDepth + 2).length - 1);
}

function checkArity(name: string, signature: Signature, count: number): void {
  const { takes, least = takes.length, most = takes.length } = signature;
  if (count < least || count > most)
    throw badRequest(`${name} takes ${least === most ? least : `${least} to ${most}`} operands, but got ${count}.`);
}

const isAggregate = ([name]: Expression): boolean => isOperator(name) && 'aggregate' in operators[name];

/** Each operand is paid for before it is looked at, so a huge tree costs no more than one at the limit. */
export function assertExpression(node: unknown, budget: NodeBudget): asserts node is Expression {
  if (!isNode(node)) throw badRequest('An expression must be a list that starts with its operator.');
  const [name] = node;
  if (name === 'field') return checkField(node, budget);
  if (name === 'value') {
    if (node[2] === undefined || typeof node[2] === 'string') return;
    throw badRequest('A value in the query declares an unknown type.');
  }
  // Like the leaves, `in` ignores what follows its operands.
  const count = name === 'in' ? 2 : node.length - 1;
  budget.spend(count);
  if (!isOperator(name)) throw badRequest(`The query uses the unknown operator ${name.slice(0, 50)}.`);
  const signature: Signature = operators[name];
  checkArity(name, signature, count);
  for (let position = 0; position < count; position++) {
    const operand = node[position + 1];
    const type = operandType(signature, position);
    if (type === 'list') {
      if (Array.isArray(operand)) continue;
      throw badRequest(`${name} takes a list of values.`);
    }
    assertExpression(operand, budget);
    if (type === 'relation') checkField(operand, budget);
    if (type === 'aggregate' && !isAggregate(operand)) throw badRequest(`${name} takes a collection and an aggregate.`);
  }
}
