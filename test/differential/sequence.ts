// Plays one seed's saves on both sides, and compares the sides after each.
import { randomOf } from '../save/random.js';
import { brief, differences, rowDifferences } from './difference.js';
import { rawRequest, throughRaw } from './raw-door.js';
import { editable, guarded } from './scenarios.js';
import { firstRows, lateTriggers } from './schema.js';
import { throughSdk, throughService } from './sdk-door.js';
import { largeUpdate, randomStep } from './steps.js';
import { storedRows } from './stored.js';

const STEPS = 30;
const doors = { raw: throughRaw, sdk: throughSdk, arguments: throughService, service: throughService };
const growable = editable.filter((type) => type !== 'Card' && type !== 'OrderTag');

function report(seed, number, { request, edits, second, rivals, ...step }, found) {
  return [
    `Step ${number} differs. To repeat it: TIERWIRE_FUZZ_SEED=${seed} TIERWIRE_FUZZ_RUNS=1`,
    `step: ${brief(step)}`,
    `request (${edits.length} edits): ${brief(request?.tables ?? edits, 1500)}`,
    ...(second?.length ? [`second edits: ${brief(second, 800)}`] : []),
    ...rivals.map(({ sql }) => `rival: ${sql}`),
    ...found,
  ].join('\n');
}

function firstOf(found, most) {
  const taken = [];
  for (const item of found) if (taken.push(item) === most) break;
  return taken;
}

// Statements that do not wait for each other have no promised order, so which ran before a failed one is open.
const withoutOverrides = (log) => log.filter(({ hook }) => !['insert', 'update', 'delete'].includes(hook));

/** Returns the report of the first difference, if there is one. `seen` hears of each save. */
export async function playSequence(seed, sides, seen) {
  const random = randomOf(seed);
  const onBoth = (work) => Promise.all(sides.map(work));
  const run = (sql) => onBoth((side) => side.query(sql));
  await run(firstRows([random.pick(guarded), ...random.shuffled(growable).slice(0, 2)]));
  let contents = await sides[0].contents();
  let lastGiven = 1_000_000;
  let nextKey = 0;
  const lateStep = random.below(STEPS);

  for (let number = 0; number < STEPS; number++) {
    if (number === lateStep) await run(lateTriggers);
    const step = (number % 15 === 2 ? largeUpdate : randomStep)(random, storedRows(contents), () => ++lastGiven);
    if (step.door === 'raw') {
      const key = step.receipt && `${Date.now()}.differential-${seed}-${number}`;
      step.request = { tables: await rawRequest(sides[0], step), ...(key && { key }) };
    }
    const saves = sides.map((side) => doors[step.door](side, step));
    for (let round = 0; ; round++) {
      // A failed save may leave the sides' sequences apart.
      step.nextKey = nextKey += 1000;
      await run(`select set_sequences(${nextKey})`);
      const [release, current] = await Promise.all(saves.map((save) => save.next()));
      if (release.done && current.done) break;
      const rows = await onBoth((side) => side.contents());
      const logs = sides.map((side) => side.log.splice(0));
      const found = [
        ...firstOf(differences(release.value, current.value, round ? 'second reply' : 'reply'), 4),
        ...firstOf(rowDifferences(...rows), 3),
        ...firstOf(
          differences(
            ...(release.value?.error?.code === 'CONSTRAINT_VIOLATED' ? logs.map(withoutOverrides) : logs),
            'log',
          ),
          3,
        ),
      ];
      if (found.length) return report(seed, number, step, found);
      if (!round) seen(step, release.value, logs[0]);
      contents = rows[0];
      if (step.door !== 'sdk') break;
    }
  }
  return undefined;
}
