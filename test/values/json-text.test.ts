import t from 'tap';
import { parseJsonText, RawJson, writeJsonText } from '../../shared/model/json-text.js';
import { randomOf, seeds } from '../save/random.js';

/** Each number is unlike the others, but for `2.50`, which has one spelling. */
function randomDocument({ below, pick }) {
  let serial = 0;
  const digits = (count) => Array.from({ length: count }, () => below(10)).join('');
  const numbers = [
    () => `${++serial}`,
    () => `${++serial}.${digits(25)}`,
    () => `-${++serial}${digits(25)}`,
    () => `0.${++serial}1${digits(22)}e-${below(30)}`,
    () => '2.50',
  ];
  const items = (depth) => Array.from({ length: 1 + below(4) }, () => value(depth - 1));
  const object = (depth) => Object.fromEntries(items(depth).map((item) => [pick(['a', 'b', '1.0', '"', '{']), item]));
  const value = (depth) =>
    depth && below(3)
      ? pick([items, object])(depth)
      : below(5)
        ? new RawJson(pick(numbers)())
        : pick(['1.0', '\\', null]);
  return object(4);
}

const edits = [
  (holder, at) => (holder[at] = 'edited'),
  (holder, at) => (Array.isArray(holder) ? holder.splice(Number(at), 1) : delete holder[at]),
  (holder) => (Array.isArray(holder) ? holder.unshift(-7) : (holder.added = -7)),
  (holder) => Array.isArray(holder) && holder.reverse(),
  (holder, at) => (holder[at] = [holder[at]]),
];

t.test('random edits leave every other number as it was', async (t) => {
  const failures = [];
  for (const seed of seeds(500)) {
    const random = randomOf(seed);
    const exact = randomDocument(random);
    const text = writeJsonText(exact, { indent: seed % 2 });
    const read = parseJsonText(text);
    const copy = structuredClone(read);
    for (let count = 0; count < 3; count++) {
      let holders = [exact, read, copy];
      let at = random.pick(Object.keys(exact));
      const isHolder = (item) =>
        item && typeof item === 'object' && !(item instanceof RawJson) && Object.keys(item).length;
      while (isHolder(holders[0][at]) && random.below(4)) {
        holders = holders.map((holder) => holder[at]);
        at = random.pick(Object.keys(holders[0]));
      }
      const edit = random.pick(edits);
      for (const holder of at === undefined ? [] : holders) edit(holder, at);
    }
    const expected = writeJsonText(exact);
    const written = [writeJsonText(read), writeJsonText(copy, { formers: [text] })];
    if (written.some((each) => each !== expected)) failures.push({ seed, expected, written });
  }
  t.same(failures.slice(0, 1), []);
});

t.test('a deep value is read without recursion', async (t) => {
  let value = parseJsonText(`${'['.repeat(20_000)}9007199254740993${']'.repeat(20_000)}`);
  while (Array.isArray(value)) [value] = value;
  t.equal(value, 9007199254740993n);
});
