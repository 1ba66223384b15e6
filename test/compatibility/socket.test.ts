import t from 'tap';
import { connect } from '../../client/index.js';
import { until } from '../rich/support.js';
import { entities } from './fixtures/v1/app.js';
import { steps } from './fixtures/v1/program.js';
import { socketSteps } from './fixtures/v1/socket-program.js';
import { conversationOf, overdrawn, playClient, playGateway, recordedFrames } from './socket-frames.js';
import { cutTo, startFresh, turnClockBack } from './support.js';

turnClockBack();
t.setTimeout(120_000);
const program = Object.entries({ ...steps, ...socketSteps });

t.test('the old frames get replies that hold at least what the old replies held', async (t) => {
  const frames = await playClient((await startFresh(t)).url);
  const today = conversationOf(frames);
  for (const [at, old] of conversationOf(recordedFrames()).entries())
    t.strictSame(cutTo(old, today[at]), old, old.name);
  t.same(overdrawn(frames), [], 'no item comes without credit');
});

t.test("today's client reads the old frames", async (t) => {
  const { url, waiting } = await playGateway(t);
  const client = connect({ url, entities, channel: 'socket' });
  t.teardown(() => client.close());
  for (const [name, step] of program) await t.resolves(step(client), name);
  await t.resolves(
    until(() => !waiting.length),
    'every frame was asked for',
  );
});

t.test("the old program runs on today's client and gateway", async (t) => {
  const client = (await startFresh(t)).connect({ entities, channel: 'socket' });
  for (const [name, step] of program) await t.resolves(step(client), name);
});
