#!/usr/bin/env node
import { Command } from 'commander';
import { TierwireError } from '../../shared/errors.js';
import { manifest } from './init/own-package.js';
import { StartupError } from '../startup-error.js';
import { checkCommand } from './check.js';
import { generateCommand } from './generate.js';
import { initCommand } from './init.js';
import { migrateCommand } from './migrate.js';
import { serveCommand } from './serve.js';
import { userCommand } from './user.js';

const program = new Command('tierwire').description('Serves PostgreSQL entities and remote services to typed clients.');
for (const command of [
  initCommand(),
  serveCommand(),
  checkCommand(),
  migrateCommand(),
  generateCommand(),
  userCommand(),
])
  program.addCommand(command);
const withSubcommands = (command: Command): Command[] => [command, ...command.commands.flatMap(withSubcommands)];
for (const command of withSubcommands(program))
  command.version(manifest.version).showHelpAfterError('Add --help to see the options.');

try {
  await program.parseAsync();
} catch (error) {
  const plain = error instanceof StartupError || error instanceof TierwireError;
  console.error(plain ? error.message : error);
  // A module of the application's may have left a timer running.
  process.exit(1);
}
