// Holds the working tree's saves to the full path of the release: the same random saves go to a gateway of each, and
// rows, replies, errors and hook calls must agree. TIERWIRE_FUZZ_SEED=7 TIERWIRE_FUZZ_RUNS=1 plays one seed.
import t from 'tap';
import { createTestDatabase } from '../support/database.js';
import { importVersions, skipWithoutRelease } from './release.js';
import { dropLateTriggers, schema } from './schema.js';
import { playSequence } from './sequence.js';
import { startSide } from './side.js';
import { tally } from './tally.js';

const { TIERWIRE_FUZZ_SEED: first, TIERWIRE_FUZZ_RUNS: runs } = process.env;
const seeds = Array.from({ length: Number(runs ?? 24) }, (_, at) => Number(first ?? 1) + at);

// A seed's remainder chooses its variant, so that it plays alone as it does among others.
const variants = [
  { name: 'no rules and no hooks' },
  { name: 'access rules', access: true },
  { name: 'access rules and @Rules', access: true, rules: true },
  { name: 'access rules, @Rules and hooks that watch', access: true, rules: true, watching: true },
  { name: 'access rules and hooks that write', access: true, acting: true },
  { name: 'hooks that watch and write', watching: true, acting: true },
];

const timeout = 60_000 + seeds.length * 10_000;
t.setTimeout(timeout);

await t.test('saves end as they do in the release', { skip: skipWithoutRelease, timeout }, async (t) => {
  const versions = await importVersions();
  const databases = { release: await createTestDatabase(t, schema), current: await createTestDatabase(t, schema) };
  const seen = tally();

  for (const [at, variant] of variants.entries()) {
    const own = seeds.filter((seed) => seed % variants.length === at);
    if (!own.length) continue;
    const sides = [];
    try {
      for (const [version, database] of Object.entries(databases)) {
        await database.query(dropLateTriggers);
        sides.push(await startSide(versions, version, variant, database));
      }
      for (const seed of own) {
        const report = await playSequence(seed, sides, seen.add).catch((error) => error.stack);
        for (const side of sides) side.log.length = 0;
        t.ok(!report, `seed ${seed}, with ${variant.name}`, { diagnostic: false });
        if (report) t.comment(report);
      }
    } finally {
      for (const side of sides) await side.close();
    }
  }

  t.comment(seen.summary());
  // Other seeds, fewer of them or sequences that were cut short need not meet everything.
  if (first || runs || !t.passing()) return;
  t.strictSame(seen.missing(), [], 'every outcome and every kind of operation occurred');
  t.ok(seen.successRate() > 0.6, 'most saves succeeded');
});
