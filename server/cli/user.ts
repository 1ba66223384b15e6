import { Command, Option } from 'commander';
import { TierwireError } from '../../shared/errors.js';
import { standalone } from '../auth/account-scope.js';
import { generatePassword } from '../auth/secrets.js';
import { type StoredUser, UserStore } from '../auth/user-store.js';
import { StartupError } from '../startup-error.js';
import { promptForPassword, readPasswordFromStdin } from './password-input.js';
import { type ProjectOptions, projectCommand, withProjectDatabase } from './project.js';
import { report } from './terminal.js';

interface Options extends ProjectOptions {
  role?: string[];
  addRole?: string[];
  removeRole?: string[];
  claim?: string[];
  removeClaim?: string[];
  passwordStdin?: boolean;
  generate?: boolean;
  json?: boolean;
}

const print = (line: string) => void process.stdout.write(`${line}\n`);
const collect = (value: string, earlier: string[] = []) => [...earlier, value];
const collectRoles = (value: string, earlier: string[] = []) => [...earlier, ...value.split(',')];

function parseClaim(argument: string): [string, unknown] {
  const equals = argument.indexOf('=');
  if (equals < 1) throw new StartupError('--claim takes NAME=VALUE, as in --claim companyId=3.');
  const [name, text] = [argument.slice(0, equals).trim(), argument.slice(equals + 1)];
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    return [name, text];
  }
  // 9007199254740993 and 12e34 would come back as some other id.
  if (typeof value === 'number')
    return [name, String(value) === text.trim() && Math.abs(value) < 2 ** 53 ? value : text];
  if (typeof value === 'object' && /[[,:]\s*-?\d{16,}\s*[\],}]/.test(text)) {
    throw new StartupError(`The claim "${name}" holds a number too long to keep exactly. Put it in double quotes.`);
  }
  return [name, value];
}

function claimsOf({ claim = [], removeClaim = [] }: Options): Record<string, unknown> {
  return Object.fromEntries([...claim.map(parseClaim), ...removeClaim.map((name) => [name, null] as const)]);
}

function readPassword({ generate, passwordStdin }: Options): string | Promise<string> {
  if (generate) return generatePassword();
  return passwordStdin ? readPasswordFromStdin() : promptForPassword();
}

function printUsers(users: StoredUser[]): void {
  const rows = [
    ['ID', 'NAME', 'ROLES', 'CLAIMS'],
    ...users.map(({ id, name, roles, claims }) => [String(id), name, roles.join(','), JSON.stringify(claims)]),
  ];
  const widths = [0, 1, 2].map((column) => rows.reduce((width, row) => Math.max(width, row[column]?.length ?? 0), 0));
  for (const row of rows) print(row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join('  '));
}

function withUsers<T>(options: Options, work: (users: UserStore) => Promise<T>): Promise<T> {
  return withProjectDatabase(
    options,
    async ({ settings, db }) => {
      if (settings.file && !settings.security.login?.builtin) {
        report('Note: these users can sign in only with "security.login: builtin".');
      }
      return work(new UserStore(standalone(db))).catch((error: unknown) => {
        throw error instanceof TierwireError ? new StartupError(error.message, { cause: error }) : error;
      });
    },
    { migrate: true },
  );
}

function subcommand(parent: Command, name: string, description: string): Command {
  const command = projectCommand(name, description);
  parent.addCommand(command);
  return command;
}

/** There is no --password: arguments show up in the process list and the shell's history. */
function takingPassword(command: Command): Command {
  return command
    .addOption(new Option('--password-stdin', 'read the password from standard input').conflicts('generate'))
    .option('--generate', 'make a random password and print it');
}

export function userCommand(): Command {
  const user = new Command('user').description('manage the users of the built-in login');
  const claimHelp = 'a claim, typed as JSON where it parses (repeatable)';

  takingPassword(subcommand(user, 'add', 'add a user').argument('<name>'))
    .option('--role <role>', 'a role (repeatable, or separated by commas)', collectRoles)
    .option('--claim <name=value>', claimHelp, collect)
    .action(async (name: string, options: Options) => {
      const claims = claimsOf(options);
      const password = await readPassword(options);
      const added = await withUsers(options, (users) => users.add({ name, password, roles: options.role, claims }));
      print(`Added ${added.name} with id ${added.id}.`);
      if (options.generate) print(`Password: ${password}`);
    });

  subcommand(user, 'list', 'list the users')
    .option('--json', 'print JSON')
    .action(async (options: Options) => {
      const all = await withUsers(options, (users) => users.list());
      if (options.json) print(JSON.stringify(all, null, 2));
      else printUsers(all);
    });

  subcommand(user, 'set', "change a user's roles or claims")
    .argument('<name>')
    .option('--role <role>', 'replace all roles (repeatable, or separated by commas)', collectRoles)
    .option('--add-role <role>', 'add a role (repeatable)', collectRoles)
    .option('--remove-role <role>', 'remove a role (repeatable)', collectRoles)
    .option('--claim <name=value>', claimHelp, collect)
    .option('--remove-claim <name>', 'remove a claim (repeatable)', collect)
    .action(async (name: string, options: Options) => {
      const { role: roles, addRole: addRoles, removeRole: removeRoles } = options;
      if (!(roles ?? addRoles ?? removeRoles ?? options.claim ?? options.removeClaim)) {
        throw new StartupError('Give --role, --add-role, --remove-role, --claim or --remove-claim.');
      }
      const changes = { roles, addRoles, removeRoles, claims: claimsOf(options) };
      printUsers([await withUsers(options, (users) => users.set(name, changes))]);
    });

  takingPassword(subcommand(user, 'passwd', "set a user's password and end their logins").argument('<name>')).action(
    async (name: string, options: Options) => {
      const password = await readPassword(options);
      await withUsers(options, (users) => users.setPassword(name, password));
      print(`Changed the password of ${name} and ended their logins.`);
      if (options.generate) print(`Password: ${password}`);
    },
  );

  subcommand(user, 'remove', 'remove a user and end their logins')
    .argument('<name>')
    .action(async (name: string, options: Options) => {
      await withUsers(options, (users) => users.remove(name));
      print(`Removed ${name}.`);
    });

  return user;
}
