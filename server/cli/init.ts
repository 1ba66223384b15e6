import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { databaseFiles } from './generate/database-files.js';
import { writeFiles } from './generate/write-files.js';
import { databaseAppFiles } from './init/database-app.js';
import { LIBRARIES, projectFiles } from './init/project-files.js';
import { starterFiles } from './init/starter-app.js';
import { type Files, refuseToOverwrite, writeApp } from './init/write-app.js';
import { StartupError } from '../startup-error.js';
import { withProjectDatabase } from './project.js';
import { warn, withProgress } from './terminal.js';

interface InitOptions {
  database?: string;
  schema?: string[];
}

interface App {
  files: Files;
  tools: string[];
  lastStep: string;
}

const ENTITIES = 'shared/entities';
const TOOLS = ['@types/node', 'tsx', 'typescript'];

const shellWord = (text: string): string => (/^[\w./:-]+$/.test(text) ? text : JSON.stringify(text));

async function starter(folder: string): Promise<App> {
  const files = await starterFiles();
  refuseToOverwrite(folder, files.keys());
  return { files, tools: [...TOOLS, 'vite'], lastStep: 'npx vite                      # the page in web/' };
}

async function fromDatabase(folder: string, database: string, schemas: string[] | undefined): Promise<App> {
  const { entities, files, warnings } = await withProjectDatabase({ database, withoutFile: true }, ({ db }) =>
    withProgress('Reading the database', databaseFiles(db, { schemas })),
  );
  warnings.forEach(warn);
  const first = entities.find((entity) => !entity.readOnly) ?? entities[0];
  if (!first)
    throw new StartupError(
      'The database has no table or view. Run init without --database for an app with a table of its own.',
    );
  const app = databaseAppFiles(database, first.name);
  refuseToOverwrite(folder, [ENTITIES, ...[...app.keys()].filter((name) => name !== '.env')]);
  await writeFiles(join(folder, ENTITIES), files);
  console.log(`wrote ${join(folder, ENTITIES)}/ (${entities.length} entities)`);
  const chosen = schemas ? ` --schema ${schemas.map(shellWord).join(' ')}` : '';
  const lastStep = `npx tierwire generate --out ${ENTITIES}${chosen}    # whenever the tables change`;
  return { files: app, tools: TOOLS, lastStep };
}

async function init(folder: string, { database, schema }: InitOptions): Promise<void> {
  if (schema && database === undefined) throw new StartupError('--schema goes with --database.');
  const { files, tools, lastStep } = await (database === undefined
    ? starter(folder)
    : fromDatabase(folder, database, schema));
  const installing = existsSync(join(folder, 'package.json'))
    ? [`npm install ${LIBRARIES.join(' ')}`, `npm install --save-dev ${tools.join(' ')}`]
    : ['npm install'];
  await writeApp(folder, new Map([...files, ...projectFiles(folder, tools)]));
  const steps = [
    ...(folder === '.' ? [] : [`cd ${shellWord(folder)}`]),
    ...installing,
    'npx tierwire serve --watch    # the gateway, with its console at /console',
    'npx tsx client/main.ts        # a client, in another terminal',
    lastStep,
  ];
  console.log(`\nNext:\n${steps.map((step) => `  ${step}`).join('\n')}`);
}

export function initCommand(): Command {
  return new Command('init')
    .description('write a small working app; it overwrites nothing')
    .argument('[folder]', 'where to write', '.')
    .option('--database <url>', 'generate the entities from this PostgreSQL')
    .option('--schema <names...>', 'with --database: only these schemas')
    .action(init);
}
