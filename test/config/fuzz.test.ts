import fc from 'fast-check';
import t from 'tap';
import { parse } from 'yaml';
import { parseSettings } from '../../server/config/settings.js';
import { Constraints } from '../../server/access/constraints/constraints.js';
import { StartupError } from '../../server/startup-error.js';
import { read, sample } from './support.js';

const options = { seed: 5, numRuns: Number(process.env.TIERWIRE_FUZZ_RUNS ?? 200) };

function fuzz<T>(inputs: fc.Arbitrary<T>, load: (input: T) => ReturnType<typeof read>) {
  const outcomes = { accepted: 0, refused: 0 };
  const property = fc.property(inputs, (input) => {
    try {
      new Constraints(load(input)).describe('office');
      outcomes.accepted++;
    } catch (error) {
      if (!(error instanceof StartupError)) throw error;
      outcomes.refused++;
    }
  });
  fc.assert(property, options);
  return outcomes;
}

await t.test('a damaged file is read or refused with a start-up error', async (t) => {
  const syntax = fc.constantFrom(
    ...'{ } [ ] : , - ? | > " \' # *a &a << ! !!set !!binary ${ ${A} % ~ \0 \t \n \uFDD0 --- .nan'.split(' '),
  );
  const edit = fc.tuple(
    fc.nat(sample.length),
    fc.nat(12),
    fc.oneof(syntax, fc.string({ unit: 'binary', maxLength: 4 })),
  );
  const outcomes = fuzz(fc.array(edit, { maxLength: 4 }), (edits) =>
    read(edits.reduce((text, [at, cut, insert]) => text.slice(0, at) + insert + text.slice(at + cut), sample)),
  );
  t.ok(outcomes.accepted > 0 && outcomes.refused > 0);
});

await t.test('so are random bytes', async (t) => {
  t.ok(fuzz(fc.uint8Array({ maxLength: 64 }), (bytes) => read(bytes)).refused > 0);
});

await t.test('so is any value in any place', async (t) => {
  const anything = fc.anything({
    withBigInt: true,
    withDate: true,
    withMap: true,
    withNullPrototype: true,
    maxDepth: 2,
  });
  const outcomes = fuzz(fc.tuple(fc.array(fc.nat(), { minLength: 1, maxLength: 5 }), anything), ([steps, value]) => {
    const input = parse(sample.replace(/\$\{\w+:-(.*)\}/g, '$1'));
    let parent = input;
    for (const [index, step] of steps.entries()) {
      const keys = Object.keys(parent);
      const key = keys[step % keys.length] ?? '';
      if (index === steps.length - 1 || typeof parent[key] !== 'object') {
        parent[key] = value;
        break;
      }
      parent = parent[key];
    }
    return parseSettings(input, '/app');
  });
  t.ok(outcomes.accepted > 0 && outcomes.refused > 0);
});
