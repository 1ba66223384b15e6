// What may follow an array column and a slash in an expression.
import { badRequest, type TierwireError } from '../../../../shared/errors.js';
import type { Expression } from '../../../../shared/query/tree.js';
import { isJsonType, isListType } from '../../json/field-json.js';
import { unsupported } from '../errors.js';
import { readLiteral } from './literals.js';
import { condition, holds, junction, literalOperand, type Operand } from './operators.js';
import type { Scanner } from './scanner.js';

const unsupportedTest = (): TierwireError =>
  unsupported('On a collection of values, a test other than any(x: x eq … or …)');

/** `any(x: x eq 1 or x eq 2)`, from after its parenthesis. The query tree has no lambdas over values. */
function holdsAny(scanner: Scanner, list: Operand, count: () => void): Operand {
  const variable = scanner.name();
  scanner.expect(':');
  const tests: Operand[] = [];
  do {
    const literal = scanner.match(/[^\s()]+/y) === variable && scanner.match(/eq\b/iy) && readLiteral(scanner);
    if (!literal) throw unsupportedTest();
    count();
    tests.push(holds(list, literalOperand(literal)));
  } while (scanner.match(/or\b/iy));
  if (!scanner.take(')')) throw unsupportedTest();
  return junction('or', tests);
}

/** An array column can be counted, and searched for values. `count` is told of each value, and may refuse it. */
export function arrayTest(scanner: Scanner, list: Operand, count: () => void): Operand {
  const { type = '', tree } = list;
  if (isJsonType(type)) throw unsupported('A path into a JSON value');
  if (!isListType(type)) throw badRequest('Only a relation or a collection can be followed by a slash.');
  const length: Expression = ['coalesce', ['length', tree], ['value', 0]];
  if (scanner.match(/\$count\b/iy)) return condition(length);
  if (scanner.match(/any\s*\(\s*\)/iy)) return condition(['gt', length, ['value', 0]]);
  if (scanner.match(/any\s*\(/iy)) return holdsAny(scanner, list, count);
  throw unsupportedTest();
}
