import t from 'tap';
import { operators } from '../../shared/query/operators.js';
import { rawCaller } from '../support/raw.js';
import { startLibrary } from './library.js';
import { readFileSync } from 'node:fs';

const { post } = await startLibrary(t, { limits: { filterNodes: 20 } });
const raw = rawCaller(post);
const id = ['field', 'id'];

const cases: Array<[unknown, string, RegExp]> = [
  [7, 'BAD_REQUEST', /malformed at where: expected an expression/],
  [['not', 7], 'BAD_REQUEST', /must be a list that starts with its operator/],
  [['constructor', id], 'BAD_REQUEST', /unknown operator constructor/],
  [['eq', id], 'BAD_REQUEST', /eq takes 2 operands, but got 1/],
  [['substring', id], 'BAD_REQUEST', /substring takes 2 to 3 operands, but got 1/],
  [['in', id, 7], 'BAD_REQUEST', /in takes a list of values/],
  [['field', 7], 'BAD_REQUEST', /by its name and a level that exists/],
  [['field', 'id', 1], 'BAD_REQUEST', /by its name and a level that exists/],
  [['some', ['value', 1], ['and']], 'BAD_REQUEST', /by its name and a level that exists/],
  [['over', ['field', 'books'], id], 'BAD_REQUEST', /over takes a collection and an aggregate/],
  [['eq', id, ['value', 1, 'regclass']], 'BAD_REQUEST', /declares an unknown type/],
  [['trim', id], 'BAD_REQUEST', /trim cannot be used on Author.id, which is of type int4/],
  [['and', ...Array(20).fill(['and'])], 'LIMIT_EXCEEDED', /more than 20 nodes/],
];

await t.test('an expression that does not fit its operator is refused', async (t) => {
  for (const [where, code, message] of cases)
    t.match(await raw('$data', 'query', [{ entity: 'Author', where }]), { error: { code, message } });
  const { error } = await raw('$data', 'query', [{ entity: 'Author', where: ['and', ...Array(19).fill(['and'])] }]);
  t.equal(error, undefined, 'a tree at the limit passes');
});

t.test('the protocol names every operator', async (t) => {
  const page = readFileSync(new URL('../../docs/protocol.md', import.meta.url), 'utf8');
  t.same(
    Object.keys(operators).filter((name) => !new RegExp(`["\`]${name}["\`]`).test(page)),
    [],
  );
});
