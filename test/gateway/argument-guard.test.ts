import t from 'tap';
import * as z from 'zod';
import { needsParseLater, parseLater, parseNow } from '../../server/services/bounded-parse.js';

const MOST_BYTES = 2 ** 20;
const numbers = (length: number) => Array.from({ length }, (_, at) => at);
const large = () => ({
  list: numbers(20_000),
  nested: numbers(10).map(() => ({ items: numbers(3000) })),
  record: Object.fromEntries(numbers(10_000).map((at) => [`k${at}`, at])),
  set: new Set(numbers(10_000)),
  map: new Map(numbers(10_000).map((at) => [at, [at]])),
});

t.test('a large argument that a schema passes through is left as it came', async (t) => {
  for (const parse of [parseNow, parseLater]) {
    const given = large();
    const { value } = await parse(z.unknown(), given, MOST_BYTES);
    t.equal(value, given);
    t.equal(Object.getPrototypeOf(given.list), Array.prototype);
    t.equal(Object.keys(given.list).length, 20_000);
    t.equal(JSON.stringify(given), JSON.stringify(large()));
    t.ok(Object.values(Object.getOwnPropertyDescriptors(given.record)).every(({ writable }) => writable));
    t.same(Reflect.ownKeys(given.set), []);
  }
});

t.test('a transform may change it in place', async (t) => {
  const schema = z.custom<number[]>().transform((list) => list.reverse());
  t.equal(String(parseNow(schema, numbers(20_000), MOST_BYTES).value), String(numbers(20_000).reverse()));
});

t.test('the heap is watched in every kind of container', async (t) => {
  const item = z.number().max(-1, 'Too large');
  const many = numbers(600_000);
  const cases = [
    [z.array(item), many],
    [z.array(z.object({ items: z.array(item) })), numbers(600).map(() => ({ items: numbers(1000), ignored: 1 }))],
    [z.set(item), new Set(many)],
    [z.map(z.number(), item), new Map(many.entries())],
    [z.record(z.string(), item), Object.fromEntries(many.entries())],
  ];
  for (const [schema, value] of cases) t.throws(() => parseNow(schema, value, MOST_BYTES), { code: 'LIMIT_EXCEEDED' });
});

t.test('an asynchronous schema of another copy of zod is known as one', async (t) => {
  t.ok(needsParseLater(new (class $ZodAsyncError extends Error {})()));
  t.notOk(needsParseLater(new Error('A refinement failed.')));
});
