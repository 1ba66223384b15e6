// TIERWIRE_ZOD_COPIES may list the folders of further installed versions.
import { createRequire } from 'node:module';
import { delimiter } from 'node:path';
import t from 'tap';
import { Remote, RemotingService } from '../../server/index.js';
import { Column, Entity } from '../../shared/index.js';
import { failureOf, startGateway } from '../support/gateway.js';
import { Note } from '../tracking/support.js';

// Required, so that even the gateway's own version is another copy, as in a CommonJS app.
const require = createRequire(import.meta.url);
const further = process.env.TIERWIRE_ZOD_COPIES?.split(delimiter) ?? [];

for (const copy of ['zod-4.0', 'zod-4.0/mini', 'zod', ...further]) {
  await t.test(copy, { timeout: 120_000 }, async (t) => {
    const z = require(copy);
    const classic = !copy.endsWith('mini');
    const tree = z.object({ name: z.string(), branches: z.optional(z.array(z.lazy(() => tree))) });
    const shape = z.discriminatedUnion('kind', [
      z.object({ kind: z.literal('due'), at: z.date() }),
      z.object({ kind: z.literal('serial'), value: z.bigint() }),
    ]);
    const parcel = z.object({
      shape,
      bytes: z.instanceof(Uint8Array),
      tags: z.set(z.string()),
      sizes: z.map(z.string(), z.int()),
      email: z.optional(classic ? z.email().describe('Where to write') : z.email()),
      tree: z.nullable(tree),
    });
    const free = z.string().check(z.refine(async (name) => name !== 'taken', 'is taken'));

    @RemotingService('Post')
    class Post {
      @Remote(parcel, z.optional(z.string().check(z.minLength(2))))
      send(_call, given, _label) {
        return given;
      }

      @Remote(z.array(free))
      claim(_call, names) {
        return names.length;
      }

      @Remote(z.array(z.number().check(z.lte(-1))))
      sum() {}

      @Remote(z.object({ note: z.instanceof(Note) }))
      read(_call, { note }) {
        return note.body;
      }
    }

    const { url, connect } = await startGateway(t, {
      sql: 'create table notes (id serial primary key, body text not null, tag text)',
      modules: [Post, Note],
      destinations: { post: { source: 'Post', constraint: 'public' } },
      limits: { requestMemory: 8 * 2 ** 20 },
    });
    const client = connect({ entities: [Note] });
    const post = client.service('post');
    const viaJson = async (method: string, ...args: unknown[]) => {
      const init = { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(args) };
      return (await fetch(`${url}/rpc/post/${method}`, init)).json();
    };

    const value = {
      shape: { kind: 'serial', value: 2n ** 70n },
      bytes: Uint8Array.of(1),
      tags: new Set(['a']),
      sizes: new Map([['s', 1]]),
      tree: { name: 'root', branches: [{ name: 'leaf' }] },
    };
    t.strictSame(await post.send(value), value);
    t.match(await failureOf(post.send({ ...value, email: 'no' })), { code: 'BAD_REQUEST', field: 'given.email' });
    t.match(await failureOf(post.send(value, 'x')), { code: 'BAD_REQUEST', message: /_label: Too small.*2/ });
    t.equal(await post.claim(['one', 'two']), 2);
    t.match(await failureOf(post.claim(['one', 'taken'])), { code: 'BAD_REQUEST', message: /names.1: is taken/ });
    t.equal((await failureOf(post.sum(Array(6e5).fill(1)))).code, 'LIMIT_EXCEEDED', 'the memory guard is on');
    t.equal(await post.read({ note: Object.assign(new Note(), { body: 'inside' }) }), 'inside');

    const json = {
      ...value,
      shape: { kind: 'due', at: '2020-01-02T00:00:00.000Z' },
      bytes: 'AQ==',
      tags: ['a'],
      sizes: [['s', 1]],
    };
    t.same(await viaJson('send', json), { result: json });
    t.same(await viaJson('claim', ['one']), { result: 1 });
    t.has(await viaJson('claim', ['taken']), { error: { code: 'BAD_REQUEST' } });
    t.same(await viaJson('read', { note: { body: 'posted' } }), { result: 'posted' });

    const { methods } = (await client.describe()).services[0];
    const [first, label] = methods.find(({ name }) => name === 'send').parameters;
    t.has(label, { optional: true, schema: { type: 'string', minLength: 2 } });
    t.has(first.schema.properties, {
      bytes: { 'x-tierwire': 'bytes' },
      email: { format: 'email' },
      tags: { items: { type: 'string' } },
      sizes: { items: { prefixItems: [{ type: 'string' }, { type: 'integer' }] } },
    });
    if (classic) {
      t.equal(first.schema.properties.email.description, 'Where to write');
      z.config({ customError: () => 'So nicht' });
      t.teardown(() => z.config({ customError: undefined }));
      t.match((await failureOf(post.send(value, 'x'))).message, /So nicht/, "the app's own messages");
    }
    t.same(first.schema.required, ['shape', 'bytes', 'tags', 'sizes', 'tree']);
    t.has(methods.find(({ name }) => name === 'read').parameters[0].schema, {
      properties: { note: { 'x-entity': 'Note' } },
    });
  });
}

t.test('what is no schema stops start-up', async (t) => {
  const define = (schema) => () => {
    @RemotingService('Odd')
    class _Odd {
      @Remote(schema)
      take() {}
    }
  };
  t.throws(define(require('zod/v3').string()), /Schema 1 of Odd.take is a schema of zod 3/);
  t.throws(() => {
    @Entity('Old')
    class _Old {
      @Column('text', { check: { parse: String } as never }) name!: string;
    }
  }, /check of Old.name is no Standard Schema/);
  t.throws(define(undefined), /but is undefined. Do two modules import each other/);
  t.throws(define([require('zod').string()]), /must be a zod schema, an entity class or \[EntityClass\]/);
});
