import { type Command, Option } from 'commander';
import { clientFiles } from '../../shared/codegen/client-files.js';
import type { SourceFile } from '../../shared/codegen/entity-files.js';
import { TierwireError } from '../../shared/errors.js';
import { databaseFiles } from './generate/database-files.js';
import { fetchDescription } from './generate/fetch-description.js';
import { writeFiles } from './generate/write-files.js';
import { StartupError } from '../startup-error.js';
import { type ProjectOptions, projectCommand, withProjectDatabase } from './project.js';
import { printable, warn, withProgress } from './terminal.js';

interface Options extends ProjectOptions {
  schema?: string[];
  table?: string[];
  out: string;
  from?: string;
  token?: string;
}

interface Generated {
  files: SourceFile[];
  warnings: string[];
}

export function generateCommand(): Command {
  return projectCommand(
    'generate',
    "write entity classes for a database's tables, or client types for a running gateway",
  )
    .option('--schema <names...>', 'only these schemas')
    .option('--table <names...>', 'only these tables and views, each as name or schema.name')
    .option('--out <folder>', 'where to write', 'entities')
    .addOption(
      new Option('--from <url>', 'read a running gateway instead').conflicts(['config', 'database', 'schema', 'table']),
    )
    .option('--token <token>', 'a bearer token for --from (default: the variable TIERWIRE_TOKEN)')
    .action(generate);
}

async function generate(options: Options): Promise<void> {
  const { out, from, token } = options;
  if (out.trim() === '' || /\.[cm]?[jt]sx?$/.test(out)) {
    throw new StartupError('--out takes a folder, as in --out shared/entities: each entity gets files of its own.');
  }
  if (token !== undefined && from === undefined) throw new StartupError('--token goes with --from.');

  const { files, warnings } = from === undefined ? await fromDatabase(options) : await fromGateway(from, token);
  warnings.forEach(warn);
  const written = await writeFiles(out, files);
  written.warnings.forEach(warn);
  const entities = files.filter((file) => file.editable).length;
  process.stdout.write(`Entities in ${out}: ${entities}. Files written: ${written.changed.length}.\n`);
}

function fromDatabase(options: Options): Promise<Generated> {
  return withProjectDatabase(options, async ({ db, settings }) => {
    const chosen = options.schema || options.table ? { schemas: options.schema, tables: options.table } : undefined;
    const generated = await withProgress(
      'Reading the database',
      databaseFiles(db, chosen ?? (settings.database.introspect || {})),
    );
    if (generated.entities.length > 0 || generated.files.length > 1) return generated;
    generated.warnings.forEach(warn);
    throw new StartupError('Found no table, view or function to generate code for.');
  });
}

async function fromGateway(url: string, token = process.env.TIERWIRE_TOKEN || undefined): Promise<Generated> {
  try {
    const description = await fetchDescription(url, token);
    if (description.entities.length + description.services.length === 0) {
      throw new StartupError(
        'The gateway shows this caller no entity or service. Give the --token of one who may use them.',
      );
    }
    return { files: clientFiles(description), warnings: [] };
  } catch (error) {
    if (error instanceof StartupError || error instanceof TierwireError)
      throw new StartupError(printable(error.message));
    throw error;
  }
}
