import { Decoder } from '@msgpack/msgpack';
import t from 'tap';
import { decode, encode } from '../../shared/wire/messagepack.js';

// As a bundler that renames private members would leave it.
const { prototype } = Decoder;
const { decodeUtf8String } = prototype;
delete prototype.decodeUtf8String;
prototype.decodeString = decodeUtf8String;

const value = { short: 'abc', other: ['é😀', 'x'.repeat(300)], count: 7 };
t.strictSame(decode(encode(value)), value, 'messages are read without the private reader of strings');
