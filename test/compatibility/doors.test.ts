import t from 'tap';
import { contentOf, type DoorExchange, send, tokenIn } from './door-exchanges.js';
import { cutTo, startFresh, textOf, turnClockBack } from './support.js';

turnClockBack();

t.test('the old JSON and OData requests get responses that hold at least what the old ones held', async (t) => {
  const { url } = await startFresh(t);
  let token = '';
  for (const { step, request, response } of JSON.parse(textOf('doors.json')) as DoorExchange[]) {
    if (request.headers.authorization?.startsWith('Bearer')) request.headers.authorization = `Bearer ${token}`;
    const today = await send(url, request);
    if (step === 'login') token = tokenIn(today);
    const old = contentOf(response);
    t.strictSame(cutTo(old, contentOf(today)), old, `${request.path.split('/')[1]}: ${step}`);
  }
});
