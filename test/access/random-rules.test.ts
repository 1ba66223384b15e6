// Random rules and memberships against random requests through every door. An oracle says what each must give and store.
// TIERWIRE_TEST_SEEDS=200 runs more seeds, and TIERWIRE_TEST_SEEDS=17-17 repeats one.
import t from 'tap';
import { seeds } from '../save/random.js';
import { reads } from './random/reads.js';
import { startStage } from './random/stage.js';
import { World } from './random/world.js';
import { writes } from './random/writes.js';

const QUICK = 12;
const names = [...Object.keys(reads), ...Object.keys(writes), ...Object.keys(writes)];
const met = new Set<string>();
t.setTimeout(0);

for (const hooked of [false, true]) {
  await t.test(hooked ? 'with hooks' : 'without hooks', { timeout: 0 }, async (t) => {
    const stage = await startStage(t, { hooked });
    for (const seed of seeds(QUICK).filter((number) => number % 2 === Number(hooked))) {
      const failure = await new World(stage, seed, met).run(names);
      t.notOk(failure, `seed ${seed}`, failure);
    }
  });
}

// A gateway and an oracle that both refused everything would agree too.
if (seeds(QUICK).length >= QUICK) {
  const wanted = [
    ...names.map((name) => `${name} ok`),
    ...['save', 'argument', 'service', 'json', 'odataWrite', 'permissions'].map((name) => `${name} FORBIDDEN`),
    'conflict CONFLICT',
    'json CONFLICT',
    'forged NOT_FOUND',
  ];
  t.same(
    wanted.filter((outcome) => !met.has(outcome)),
    [],
    'every door was both used and refused',
  );
}
