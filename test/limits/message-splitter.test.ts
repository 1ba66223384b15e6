import t from 'tap';
import { LONGEST_DATABASE_MESSAGE as LONGEST } from '../../server/limits/defaults.js';
import { structureCost } from '../../server/limits/heap-cost.js';
import { ownMeter } from '../../server/limits/row-meter.js';
import { MessageSplitter } from '../../server/postgres/driver/message-splitter.js';
import { randomOf } from '../save/random.js';

function messageOf(type: string, body: Buffer): Buffer {
  const message = Buffer.concat([Buffer.from(`${type}0000`), body]);
  message.writeUInt32BE(body.length + 4, 1);
  return message;
}

t.test(
  'messages come out whole and in order however they arrive, and only long errors and notices are cut',
  async (t) => {
    const { below, pick } = randomOf(1);
    for (let round = 0; round < 30; round++) {
      const sent = Array.from({ length: 30 }, (): [string, Buffer] => [
        pick([...'DDDENZTd']),
        Buffer.alloc(pick([0, 1, 200, LONGEST - 5, LONGEST - 4, 70_000]), 1 + below(255)),
      ]);
      const received: Buffer[] = [];
      const splitter = new MessageSplitter({
        meter: () => ownMeter,
        onOthers: (bytes) => received.push(bytes),
        onRow: (bytes, start) => received.push(bytes.subarray(start - 5, start - 4 + bytes.readUInt32BE(start - 4))),
      });
      const bytes = Buffer.concat(sent.map(([type, body]) => messageOf(type, body)));
      for (let at = 0; at < bytes.length; )
        splitter.push(bytes.subarray(at, (at += 1 + below(pick([3, 300, 100_000])))));
      const cut = (body: Buffer) => Buffer.concat([body.subarray(0, LONGEST - 7), Buffer.alloc(2)]);
      const expected = sent.map(([type, body]) =>
        messageOf(type, 'EN'.includes(type) && body.length + 5 > LONGEST ? cut(body) : body),
      );
      t.ok(Buffer.concat(received).equals(Buffer.concat(expected)));
    }
  },
);

t.test('a row is refused by its first five bytes', async (t) => {
  const splitter = new MessageSplitter({ meter: () => ownMeter, onOthers() {}, onRow() {} });
  t.throws(() => splitter.push(Buffer.from('4440000000', 'hex')), { code: 'LIMIT_EXCEEDED' });
});

t.test("in a client's rows, arrays count by their items and JSON as text", async (t) => {
  const counts = (text: string) => structureCost(Buffer.from(text), 0, text.length, true) > 0;
  const arrays = ['{1,2}', '[0:1]={1,2}', '[-2147483648:0]={1}', '{":a",":b"}', String.raw`{"{\"a\": 1}"}`];
  t.same(arrays.filter(counts), arrays);
  t.same(['{"a": [1, 2]}', '[[1, 2], [3, 4]]', '[{"a": 1}]'].filter(counts), []);
});
