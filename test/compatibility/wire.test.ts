import t from 'tap';
import { connect } from '../../client/index.js';
import { entities } from './fixtures/v1/app.js';
import { steps } from './fixtures/v1/program.js';
import { contentOf, cutTo, recorded, resend, startFresh, tokenIn, turnClockBack } from './support.js';

turnClockBack();

t.test('the old requests get replies that hold at least what the old replies held', async (t) => {
  const { url } = await startFresh(t);
  let token = '';
  for (const exchange of recorded()) {
    const response = await resend(url, exchange, token);
    if (exchange.step === 'login') token = tokenIn(response.reply);
    const old = contentOf(exchange);
    t.strictSame(cutTo(old, contentOf(response)), old, exchange.step);
  }
});

t.test("today's client reads the old replies", async (t) => {
  const waiting = recorded();
  const oldGateway = async () => {
    const { reply, status, type } = waiting.shift()!;
    return new Response(Buffer.from(reply, 'hex'), { status, headers: { 'content-type': type } });
  };
  const client = connect({ url: 'http://127.0.0.1', entities, fetch: oldGateway });
  t.teardown(() => client.close());
  for (const [name, step] of Object.entries(steps)) await t.resolves(step(client), name);
  t.same(waiting, []);
});

t.test("the old program runs on today's client and gateway", async (t) => {
  const client = (await startFresh(t)).connect({ entities });
  for (const [name, step] of Object.entries(steps)) await t.resolves(step(client), name);
});
