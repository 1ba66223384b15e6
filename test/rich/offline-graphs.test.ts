// Queued saves over composite keys, one-to-one and many-to-many relations, which test/edits leaves out.
import assert from 'node:assert/strict';
import t from 'tap';
import { fileStore, keepOffline } from '../../client/index.js';
import { editsOf } from '../save/random-graph-edits.js';
import { assertLinked, assertStored, entities, fill, schema, specs } from '../save/random-graph.js';
import { randomOf, seeds } from '../save/random.js';
import { startGateway } from '../support/gateway.js';
import { faultyNetwork, temporaryFolder, tick } from './support.js';

t.setTimeout(280_000);

const { connect, query } = await startGateway(t, { sql: schema, modules: [entities] });
const REFUSALS = ['VALIDATION_FAILED', 'CONSTRAINT_VIOLATED', 'UNSAVED_REFERENCE'];

async function play(seed: number, folder: string, log: string[]) {
  const random = randomOf(seed);
  await query(fill(random));
  const network = faultyNetwork();
  const client = connect({ entities, fetch: network.fetch, retryFor: 0 });
  const ctx = client.context();
  const errors: Array<{ code: string }> = [];
  const offline = keepOffline(ctx, { store: fileStore(folder), onError: (error) => errors.push(error) });
  const known = new Set<object>();
  for (const { name, relations } of specs) {
    const all = ctx.query(name).include(...relations.map((relation) => relation.name));
    for (const entity of await all.toArray()) known.add(entity);
  }
  const edit = editsOf(ctx, known, random, log);
  network.state = 'down';
  for (let saves = 0; saves < 4; saves++) {
    for (let left = 1 + random.below(3); left > 0; left--) edit();
    log.push('save');
    await ctx.save().catch(() => {});
  }
  network.state = 'up';
  await offline.replay();
  await tick();
  assertLinked(ctx, known);
  for (const error of errors) if (!REFUSALS.includes(error.code)) throw error;
  if (!errors.length) assert.equal(ctx.hasChanges, false, 'the queue has saved everything');
  else if (
    !(await ctx.save().then(
      () => true,
      ({ code }) => assert.ok(REFUSALS.includes(code), code),
    ))
  )
    ctx.undo();
  await assertStored(ctx, known, client.context());
  await offline.flush();
  assert.deepEqual(offline.state.refused, []);
  await offline.close();
  return errors.length ? 'refused' : 'saved';
}

t.test('a queue of saves leaves the database as the objects are', { timeout: 280_000 }, async (t) => {
  const outcomes = { saved: 0, refused: 0 };
  for (const seed of seeds(12)) {
    const log: string[] = [];
    await play(seed, await temporaryFolder(t), log).then(
      (outcome) => outcomes[outcome]++,
      (error) => t.fail(`seed ${seed}: ${error.message}`, { log: log.join('; ') }),
    );
  }
  t.ok(outcomes.saved > 0 && outcomes.refused > 0, JSON.stringify(outcomes));
});
