import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { decode, encode } from '@msgpack/msgpack';
import t, { type Test } from 'tap';
import type { Description, EntityDescription, MethodDescription } from '../../shared/model/description.js';
import { specsOf } from '../../shared/model/mapping.js';
import { startGateway } from '../support/gateway.js';
import { createProject } from './generated-project.js';

/** Answers with any bytes, which a real gateway cannot be made to do. */
async function serve(t: Test, body: Uint8Array | string) {
  const requests: unknown[] = [];
  const server = createServer((request, response) => {
    void buffer(request).then((bytes) => {
      requests.push([request.url, request.headers.authorization, decode(bytes)]);
      response.setHeader('connection', 'close').end(body);
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close());
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, requests };
}

const reply = (value: unknown, outcome = 0) => encode([1, [[1, outcome, value]]], { ignoreUndefined: true });
const id = { name: 'id', type: 'int4', nullable: false };

function entity(name: string, rest: Partial<EntityDescription> = {}): EntityDescription {
  return { name, key: ['id'], readOnly: false, concurrency: 'changed', fields: [id], relations: [], ...rest };
}

function method(name: string, schemas: Array<Record<string, unknown>>, rest: Partial<MethodDescription> = {}) {
  const parameters = schemas.map((schema, index) => ({ name: `p${index}`, optional: false, schema }));
  return { name, stream: false, transactional: true, parameters, ...rest };
}

await t.test('writes classes and service interfaces', async (t) => {
  const employee = { type: 'object', 'x-entity': 'Employee' };
  const pair = { type: 'array', prefixItems: [{ type: 'string' }, { 'x-tierwire': 'bigint' }] };
  const tree = {
    type: 'object',
    properties: { next: { $ref: '#/$defs/tree' }, 'a b': { enum: ['x', 1] } },
    required: ['a b'],
  };
  const description: Description = {
    entities: [
      entity('Employee', {
        table: 'secret_table',
        fields: [id, { name: 'bossId', column: 'secret_column', type: 'int4', nullable: true }],
        relations: [{ name: 'boss', kind: 'belongsTo', target: 'Employee', foreignKey: ['bossId'] }],
      }),
    ],
    services: [
      {
        name: 'staff',
        methods: [
          method('save', [employee], { returns: { schema: { type: 'array', items: employee } } }),
          method('watch', [{ type: ['string', 'null'] }], {
            stream: true,
            returns: { schema: { 'x-tierwire': 'date' } },
          }),
          method('tally', [{ 'x-tierwire': 'map', type: 'array', items: pair }]),
          method('walk', [{ $ref: '#/$defs/tree', $defs: { tree } }]),
        ],
      },
    ],
  };
  const { url, requests } = await serve(t, reply(description));
  const project = createProject(t);
  await project.generate('--from', `${url}/api/`, '--token', 'abc');

  t.strictSame(requests, [['/api/gateway', 'Bearer abc', [1, [[1, '$data', 'describe', []]]]]]);
  t.equal(project.compile(), '');
  t.match(specsOf((await project.load()).entities), [
    { name: 'Employee', fields: [{ key: true }, { nullable: true }], relations: [{ name: 'boss' }] },
  ]);
  t.notMatch(readFileSync(join(project.out, 'generated/employee.ts'), 'utf8'), 'secret');
  const services = readFileSync(join(project.out, 'services.ts'), 'utf8');
  t.match(services, 'export interface Staff {\n  save(call: Caller, p0: Employee): Promise<Employee[]>;');
  t.match(services, 'watch(call: Caller, p0: string | null): AsyncGenerator<Date>;');
  t.match(services, 'tally(call: Caller, p0: Map<string, bigint>): Promise<unknown>;');
  t.match(services, "walk(call: Caller, p0: { next?: unknown; 'a b': 'x' | 1 })");
});

await t.test('text from a gateway never becomes code or a path', async (t) => {
  const run = 'globalThis.escaped = true';
  const texts = [`'); ${run}; ('`, `"'\\'; ${run} //`, `*/ ${run}; /*`, `a\n${run}\u2028${run}`, `\${${run}}\``];
  texts.push('../../outside', '@ts-expect-error', 'Date', 'class', 'string', 'mapping', 'new', 'index', 'Index', '');
  texts.push('Order', 'OrderBase', 'x'.repeat(400));
  const description: Description = {
    entities: texts.map((text) =>
      entity(text, {
        description: text,
        fields: [id, { name: text, type: text, nullable: true, values: [text], description: text }],
        relations: texts.map((target) => ({ name: `to ${target}`, kind: 'belongsTo', target, foreignKey: [text] })),
      }),
    ),
    services: texts.map((text) => ({
      name: text,
      description: text,
      methods: [
        method(text, [], {
          description: text,
          parameters: [
            { const: text },
            { 'x-entity': text },
            { type: text },
            { type: 'object', properties: { [text]: {} } },
          ].map((schema, index) => ({ name: text, optional: index === 1, schema })),
        }),
      ],
    })),
  };
  const project = createProject(t);
  await project.generate('--from', (await serve(t, reply(description))).url);

  t.strictSame(readdirSync(project.folder).sort(), ['entities', 'package.json', 'tsconfig.json']);
  t.equal(project.compile(), '');
  const specs = specsOf((await project.load()).entities);
  t.notOk('escaped' in globalThis);
  t.strictSame(
    specs.map(({ name, description, fields }) => [name, description, fields[1]?.name, fields[1]?.values?.[0]]).sort(),
    texts.map((text) => [text, text, text, text]).sort(),
    'every text comes back as it was',
  );
});

await t.test('a bad answer is named, and nothing is written', async (t) => {
  const project = createProject(t);
  const only = (...entities: unknown[]) => reply({ entities, services: [] });
  const cases: Array<[Uint8Array | string, RegExp]> = [
    ['<html>', /status 200, but not as a gateway does/],
    [Uint8Array.of(0xdd, 0x7f, 0xff, 0xff, 0xff), /not as a gateway does/],
    [reply({ code: 'UNAUTHENTICATED', message: 'No\u001b[2J' }, 1), /refused: UNAUTHENTICATED: No \[2J/],
    [only(), /no entity or service/],
    [only({ ...entity('A'), fields: [{ ...id, maxLength: 'run()' }] }), /at entities\.0\.fields\.0\.maxLength/],
    [only(entity('A', { fields: [{ ...id, name: 'constructor' }] })), /member named constructor/],
    [only(entity('A'), entity('A')), /Two entities are named "A"/],
  ];
  for (const [body, message] of cases) {
    await t.rejects(project.generate('--from', (await serve(t, body)).url), { name: 'StartupError', message });
  }
  await t.rejects(project.generate('--from', 'nonsense'), /--from takes the URL of a gateway/);
  const { url } = await serve(t, '');
  await t.rejects(project.generate('--from', url, '--token', 'se\ncret'), { message: /^The token is empty, or has/ });
  t.notOk(existsSync(project.out));
});

await t.test("a real gateway's refusal of a token is passed on", async (t) => {
  const { url } = await startGateway(t, { security: { login: 'builtin' } });
  const generating = createProject(t).generate('--from', url, '--token', 'expired');
  await t.rejects(generating, { message: /refused: UNAUTHENTICATED/ });
});
