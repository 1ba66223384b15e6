// OData's functions, as expressions of the query tree.
import { badRequest } from '../../../../shared/errors.js';
import type { OperatorOfArity } from '../../../../shared/query/operators.js';
import type { Expression } from '../../../../shared/query/tree.js';
import { quoted, unsupported } from '../errors.js';
import { FIRST_INSTANT, LAST_INSTANT } from '../moments.js';
import { condition, literalOperand, NULL, type Operand } from './operators.js';

type Builder = readonly [least: number, most: number, build: (...operands: Operand[]) => Operand];

const unary = (name: OperatorOfArity<1>, type?: string): Builder => [
  1,
  1,
  ({ tree }) => ({ tree: [name, tree], type }),
];

const textTest = (name: 'contains' | 'startsWith' | 'endsWith'): Builder => [
  2,
  2,
  (whole, part) => {
    const tree: Expression = [name, whole.tree, part.tree];
    const known = [whole, part]
      .filter(({ notNull }) => !notNull)
      .map((operand): Expression => ['ne', operand.tree, NULL]);
    return known.length ? { tree, opposite: ['and', ['not', tree], ...known] } : condition(tree);
  },
];

const instant = (value: string): Builder => [0, 0, () => literalOperand({ value, type: 'timestamptz' })];

const same = (...names: Array<OperatorOfArity<1>>): Record<string, Builder> =>
  Object.fromEntries(names.map((name) => [name, unary(name)]));

/** OData gives a length where the query tree takes an end. */
function substring({ tree }: Operand, start: Operand, length?: Operand): Operand {
  if ([start, length].some((bound) => Number(bound?.literal?.value) < 0))
    throw unsupported('A negative position or length in substring');
  return {
    tree: length ? ['substring', tree, start.tree, ['add', start.tree, length.tree]] : ['substring', tree, start.tree],
  };
}

const functions = new Map(
  Object.entries<Builder>({
    ...same('length', 'trim', 'year', 'month', 'day', 'hour', 'minute', 'second', 'round', 'floor', 'ceiling'),
    contains: textTest('contains'),
    startswith: textTest('startsWith'),
    endswith: textTest('endsWith'),
    concat: [2, 2, (a, b) => ({ tree: ['concat', a.tree, b.tree] })],
    indexof: [2, 2, (whole, part) => ({ tree: ['indexOf', whole.tree, part.tree] })],
    tolower: unary('toLowerCase'),
    toupper: unary('toUpperCase'),
    date: unary('date', 'date'),
    time: unary('time', 'time'),
    now: [0, 0, () => ({ tree: ['now'], type: 'timestamptz' })],
    mindatetime: instant(FIRST_INSTANT),
    maxdatetime: instant(LAST_INSTANT),
    // Every instant is given in UTC. Null stays null.
    totaloffsetminutes: [1, 1, (moment) => ({ tree: ['mul', ['minute', moment.tree], ['value', 0]] })],
    substring: [2, 3, substring],
  }),
);

/** Refuses an unknown function before its arguments, which may follow another grammar, are read. */
export function functionNamed(name: string): (operands: Operand[]) => Operand {
  const found = functions.get(name.toLowerCase());
  if (!found) throw unsupported(`The function ${quoted(name)}`);
  const [least, most, build] = found;
  return (operands) => {
    if (operands.length >= least && operands.length <= most) return build(...operands);
    const expected = least === most ? least : `${least} or ${most}`;
    throw badRequest(`${name} takes ${expected} arguments, but got ${operands.length}.`);
  };
}
