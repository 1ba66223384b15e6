import { type ChildProcess, type StdioOptions, spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { StartupError } from '../../startup-error.js';
import { type Account, chooseAccount, handOver, pathFromWithin } from './account.js';
import { findBinaries } from './binaries.js';
import { MAJOR_VERSION } from './check-binaries.js';
import { readIfPresent, type StateFolder } from './state-folder.js';

const INITDB_OPTIONS = [
  '--username=postgres',
  '--auth=reject',
  '--encoding=UTF8',
  '--locale=C',
  '--locale-provider=builtin',
  '--builtin-locale=C.UTF-8',
];
const ACCESS_RULES = 'host all all 127.0.0.1/32 scram-sha-256\nhost replication all 127.0.0.1/32 scram-sha-256\n';

/** A data folder, and the programs that work on it. */
export class Cluster {
  private readonly account: Account;
  private readonly bin: string;

  constructor(readonly state: StateFolder) {
    this.account = chooseAccount(state);
    this.bin = findBinaries(this.account);
  }

  /** Creates the data folder if there is none, and says whether it did. Refuses one that it cannot open, untouched. */
  async prepare(): Promise<boolean> {
    const { data, path } = this.state;
    if (this.account.uid !== undefined) fs.chmodSync(path, fs.statSync(path).mode | 0o011);
    if (!fs.existsSync(data) || fs.readdirSync(data).length === 0) {
      await this.create();
      return true;
    }
    const found = readIfPresent(join(data, 'PG_VERSION'))?.trim();
    if (!found) throw new StartupError(`${data} is not a PostgreSQL data folder: restore it, or move it away.`);
    if (found !== MAJOR_VERSION) {
      throw new StartupError(
        `${data} holds data of PostgreSQL ${found}, and this Tierwire embeds ${MAJOR_VERSION}: dump it under ${found}, move the folder away and restore the dump, or serve it with PostgreSQL ${found} and pass --database.`,
      );
    }
    handOver(data, this.account);
    // Copying a project can widen the mode, which postgres refuses.
    fs.chmodSync(data, 0o700);
    return false;
  }

  /** Works while the server is stopped, and needs no earlier password. */
  async setPassword(password: string): Promise<void> {
    const options = ['--single', '-c', 'exit_on_error=on', '-c', 'log_min_error_statement=panic', 'postgres'];
    await this.run('postgres', this.state.data, options, `alter role postgres password '${password}'\n`);
  }

  spawnServer(port: number, log: number): ChildProcess {
    const settings = {
      port,
      listen_addresses: '127.0.0.1',
      unix_socket_directories: '',
      cluster_name: this.state.identity,
    };
    const options = Object.entries(settings).flatMap(([name, value]) => ['-c', `${name}=${value}`]);
    return this.spawn('postgres', this.state.data, options, ['ignore', log, log]);
  }

  /** Asks for a fast shutdown: open transactions roll back, and committed ones are checkpointed. */
  interrupt(pid: number): void {
    if (process.platform === 'win32') spawn(join(this.bin, 'pg_ctl'), ['kill', 'INT', String(pid)]);
    else process.kill(pid, 'SIGINT');
  }

  /** The folder gets its real name only when it is complete, so an interrupted initdb leaves nothing to mistake. */
  private async create(): Promise<void> {
    const { data, path } = this.state;
    for (const name of fs.readdirSync(path)) {
      if (name.startsWith('initdb-')) fs.rmSync(join(path, name), { recursive: true, force: true, maxRetries: 5 });
    }
    const draft = fs.mkdtempSync(join(path, 'initdb-'));
    handOver(draft, this.account);
    await this.run('initdb', draft, INITDB_OPTIONS);
    fs.writeFileSync(join(draft, 'pg_hba.conf'), ACCESS_RULES, { flush: true });
    // The new cluster has no password yet, and a URL left from an earlier one would say that it has.
    fs.rmSync(this.state.urlFile, { force: true });
    fs.renameSync(draft, data);
  }

  private async run(program: string, folder: string, options: string[], input = ''): Promise<void> {
    const child = this.spawn(program, folder, options, ['pipe', 'ignore', 'pipe']);
    let output = '';
    child.stderr?.on('data', (chunk: Buffer) => (output += chunk.toString()));
    // A program that ends before it reads its input is reported by its exit code.
    child.stdin?.on('error', () => {}).end(input);
    const [code] = await once(child, 'close');
    if (code === 0) return;
    throw new StartupError(
      `The embedded database could not be set up (${reasonIn(output)}): mend that, or give the URL of a PostgreSQL server with --database.`,
    );
  }

  private spawn(program: string, folder: string, options: string[], stdio: StdioOptions): ChildProcess {
    // None of the gateway's environment: it holds secrets, and PG* variables meant for other servers.
    const { PATH, SystemRoot } = process.env;
    const env = { PATH, SystemRoot, LC_ALL: 'C', TZ: 'UTC', PGDATA: pathFromWithin(folder, this.account) };
    const command = join(this.bin, program);
    return spawn(command, options, { ...this.account, cwd: folder, env, stdio, windowsHide: true });
  }
}

/** The line of PostgreSQL's output that says why it gave up. */
export function reasonIn(output: string): string {
  return /(?:FATAL|PANIC|error): +(.*)/.exec(output)?.[1] ?? (output.trim().split('\n').at(-1) || 'no reason given');
}
