// OData's functions, as expressions of the query tree.
import { badRequest } from '../../../../shared/errors.js';
import type { Expression } from '../../../../shared/query/tree.js';
import { quoted, unsupported } from '../errors.js';
import { FIRST_INSTANT, LAST_INSTANT } from '../moments.js';
import { condition, literalOperand, NULL, type Operand } from './operators.js';

type Builder = readonly [least: number, most: number, build: (operands: Operand[]) => Operand];

const plain = (name: string, count = 1, type?: string): Builder => [
  count,
  count,
  (operands) => ({ tree: [name, ...operands.map(({ tree }) => tree)], type }),
];

const textTest = (name: string): Builder => [
  2,
  2,
  (operands) => {
    const tree: Expression = [name, ...operands.map((operand) => operand.tree)];
    const known = operands.flatMap((operand) => (operand.notNull ? [] : [['ne', operand.tree, NULL]]));
    return known.length ? { tree, opposite: ['and', ['not', tree], ...known] } : condition(tree);
  },
];

const instant = (value: string): Builder => [0, 0, () => literalOperand({ value, type: 'timestamptz' })];

const same = (...names: string[]): Record<string, Builder> =>
  Object.fromEntries(names.map((name) => [name, plain(name)]));

/** OData gives a length where the query tree takes an end. */
function substring(operands: Operand[]): Operand {
  if (operands.slice(1).some(({ literal }) => Number(literal?.value) < 0))
    throw unsupported('A negative position or length in substring');
  const [text, start, length] = operands.map(({ tree }) => tree);
  return { tree: length ? ['substring', text, start, ['add', start, length]] : ['substring', text, start] };
}

const functions = new Map(
  Object.entries<Builder>({
    ...same('length', 'trim', 'year', 'month', 'day', 'hour', 'minute', 'second', 'round', 'floor', 'ceiling'),
    contains: textTest('contains'),
    startswith: textTest('startsWith'),
    endswith: textTest('endsWith'),
    concat: plain('concat', 2),
    indexof: plain('indexOf', 2),
    tolower: plain('toLowerCase'),
    toupper: plain('toUpperCase'),
    date: plain('date', 1, 'date'),
    time: plain('time', 1, 'time'),
    now: plain('now', 0, 'timestamptz'),
    mindatetime: instant(FIRST_INSTANT),
    maxdatetime: instant(LAST_INSTANT),
    // Every instant is given in UTC. Null stays null.
    totaloffsetminutes: [1, 1, ([moment]) => ({ tree: ['mul', ['minute', moment?.tree], ['value', 0]] })],
    substring: [2, 3, substring],
  }),
);

/** Refuses an unknown function before its arguments, which may follow another grammar, are read. */
export function functionNamed(name: string): (operands: Operand[]) => Operand {
  const found = functions.get(name.toLowerCase());
  if (!found) throw unsupported(`The function ${quoted(name)}`);
  const [least, most, build] = found;
  return (operands) => {
    if (operands.length >= least && operands.length <= most) return build(operands);
    const expected = least === most ? least : `${least} or ${most}`;
    throw badRequest(`${name} takes ${expected} arguments, but got ${operands.length}.`);
  };
}
