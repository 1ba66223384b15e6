import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t, { type Test } from 'tap';
import { introspect } from '../../server/mapping/introspection/introspect.js';
import { specsOf } from '../../shared/model/mapping.js';
import { Model } from '../../shared/model/model.js';
import { snakeCase } from '../../shared/model/snake-case.js';
import type { EntitySpec } from '../../shared/model/spec.js';
import { withConnection } from '../introspection/connection.js';
import { awkwardSchema } from '../support/awkward-schema.js';
import { createSampleDatabase, createTestDatabase, skipWithoutSamples } from '../support/database.js';
import { createProject } from './generated-project.js';

/** With defaults spelt out and classes left off. */
function comparable(specs: EntitySpec[]) {
  const entries = specs.map(({ name, schema = 'public', table, readOnly, description, fields, relations }) => {
    const columns = fields.map((field) => ({ ...field, column: field.column ?? snakeCase(field.name) }));
    return [name, { schema, table, readOnly, description, columns, relations }];
  });
  return JSON.parse(JSON.stringify(Object.fromEntries(entries)));
}

async function roundTrip(t: Test, url: string) {
  const project = createProject(t);
  await project.generate('--database', url);
  t.equal(project.compile(), '', 'compiles under strict');
  const loaded = specsOf((await project.load()).entities);
  const { entities } = await withConnection(url, (db) => introspect(db, {}));
  t.strictSame(comparable(loaded), comparable(entities), 'the classes give the introspected model');
  t.equal(new Model(loaded).types.size, entities.length);
  return project;
}

for (const sample of ['northwind', 'chinook', 'pagila'] as const) {
  await t.test(sample, { skip: skipWithoutSamples }, async (t) => {
    await roundTrip(t, (await createSampleDatabase(t, sample)).url);
  });
}

await t.test('awkward names and types', async (t) => {
  const project = await roundTrip(t, (await createTestDatabase(t, awkwardSchema)).url);
  const source = readFileSync(join(project.out, 'generated/every-type.ts'), 'utf8');
  t.match(source, ' * Ends a comment *\\/ early\n * and has two lines\n');
  t.match(source, "@Column('int8', { key: true, generated: true, readOnly: true }) id!: bigint;");

  writeFileSync(
    join(project.folder, 'use.ts'),
    `import { EveryType, Message } from './entities/index.js';
    new EveryType().mood = 'happy';
    new Message().senderUser = null;
    new Message().recipient = null;`,
  );
  t.strictSame(project.compile().match(/use\.ts\(\d+/g), ['use.ts(2', 'use.ts(3'], 'wrong values do not compile');
  t.ok((await project.load('message.ts')).Message, 'any class can be the first one imported');
});

await t.test('schemas and tables can be picked', async (t) => {
  const { url } = await createTestDatabase(t, awkwardSchema);
  const project = createProject(t);
  const printed = await project.generate('--database', url, '--schema', 'public', '--table', 'users', 'public.alarms');
  t.strictSame(Object.keys(await project.load()), ['Alarm', 'User', 'entities']);
  t.match(printed, /warning: Skipped the foreign key \w+ of public.alarms: public.readings is not among the entities/);
  t.equal(project.compile(), '');
  await t.rejects(project.generate('--database', url, '--table', 'userz'), /userz.*Did you mean users\?/);
  await t.rejects(project.generate('--database', url, '--out', 'model.ts'), /--out takes a folder/);
});
