// The client's own MessagePack against the library, which the gateway uses.
import { deepStrictEqual } from 'node:assert';
import { ExtData, encode as encodeFreely } from '@msgpack/msgpack';
import fc from 'fast-check';
import t from 'tap';
import { decode } from '../../client/transport/decode.js';
import { encode } from '../../client/transport/encode.js';
import * as library from '../../shared/wire/messagepack.js';
import { packValue } from '../../shared/wire/values.js';

function agree(data: unknown) {
  const bytes = library.encode(data);
  deepStrictEqual(encode(data), bytes);
  deepStrictEqual(decode(bytes), library.decode(bytes));
}

t.test('any value is written and read as the library does', async (t) => {
  const codeUnit = fc.integer({ min: 0, max: 0xffff }).map((unit) => String.fromCharCode(unit));
  const text = fc.oneof(
    fc.string({ unit: 'binary', maxLength: 120, size: 'max' }),
    fc.string({ unit: codeUnit, maxLength: 50, size: 'max' }),
    fc.string({ maxLength: 300, size: 'max' }),
  );
  const leaves = [text, fc.double(), fc.integer(), fc.maxSafeInteger(), fc.boolean(), fc.constantFrom(null, undefined)];
  const others = [fc.bigInt(), fc.date({ noInvalidDate: true }), fc.uint8Array()];
  const anything = fc.anything({ values: [...leaves, ...others], withMap: true, withSet: true, maxDepth: 3 });
  const property = fc.property(anything, (value) => agree(packValue(value, 'value')));
  t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 1000 }));
});

t.test('so is each side of every boundary between two forms', async (t) => {
  const around = (bits: number[]) => bits.flatMap((bit) => [2 ** bit - 1, 2 ** bit, 2 ** bit + 1]);
  const numbers = around([0, 5, 7, 8, 15, 16, 31, 32, 53]);
  t.doesNotThrow(() => agree([...numbers, ...numbers.map((number) => -number)]));
  for (const length of [...around([0, 2, 3, 4, 5, 8, 16]), 50, 51, 200, 201, 2 ** 21]) {
    const items = Array.from({ length: Math.min(length, 70_000) }, (_, at) => at);
    const texts = ['a', 'é', '\ufeff', '😀'].map((character) => character.repeat(length));
    const map = Object.fromEntries(items.map((at) => [`k${at}`, at]));
    const bytes = new Uint8Array(length).fill(7);
    t.doesNotThrow(() => agree([texts, items, map, bytes, new ExtData(2, bytes)]), `length ${length}`);
  }
});

t.test('the forms that only other encoders write are read', async (t) => {
  const values = [1.5, 2n ** 63n, -(2n ** 63n)];
  t.strictSame(decode(encodeFreely(values, { forceFloat32: true, useBigInt64: true })), values);
});

t.test('what is not one whole message is refused', async (t) => {
  const whole = encode([1, { text: 'é'.repeat(9), at: new Date(1), list: [1.5, -300, Uint8Array.of(1)] }]);
  for (let length = 0; length < whole.length; length++) t.throws(() => decode(whole.subarray(0, length)), RangeError);
  const poisoned = Uint8Array.of(0x81, ...encode('__proto__'), 0x80);
  for (const bytes of [[...whole, 0], [0xc1], [0xdd, 0xff, 0xff, 0xff, 0xff], [0x81, 1, 1], poisoned])
    t.throws(() => decode(Uint8Array.from(bytes)), RangeError);
});
