// The long run of model.test.ts. It goes without tap, whose tracing of promises would slow it down.
import { seeds } from '../save/random.js';
import { search } from './search.js';
import { startStage } from './stage.js';

const cleanUps: Array<() => unknown> = [];
const stage = await startStage({ teardown: (cleanUp) => cleanUps.unshift(cleanUp) });
const all = seeds(5000);

function* withProgress() {
  for (const [at, seed] of all.entries()) {
    if (at && at % 5000 === 0) console.log(`${at} begun, ${stage.counts.failed ?? 0} failed`);
    yield seed;
  }
}

const { count, reports } = await search(stage, withProgress(), Number(process.env.TIERWIRE_TEST_EXAMPLES ?? 1));
for (const report of reports) console.log(`${report}\n`);
const { user, system } = process.cpuUsage();
console.log(JSON.stringify(stage.counts));
console.log(
  `Seeds ${all[0]}-${all.at(-1)}: ${count} failed. Node took ${((user + system) / 1000 / all.length).toFixed(1)} ms of CPU for each.`,
);
process.exitCode = count ? 1 : 0;
for (const cleanUp of cleanUps) await cleanUp();
