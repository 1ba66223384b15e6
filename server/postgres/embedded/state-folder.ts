import { randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join, resolve } from 'node:path';

/** A project's `.tierwire/` folder. */
export class StateFolder {
  readonly path: string;
  readonly data: string;
  readonly urlFile: string;
  readonly logFile: string;
  readonly claims: string;
  /** Stays the same when the project is moved, and differs in a copy of it. */
  readonly identity: string;

  constructor(projectDir: string) {
    this.path = resolve(projectDir, '.tierwire');
    this.data = join(this.path, 'postgres');
    this.urlFile = join(this.path, 'database-url');
    this.logFile = join(this.path, 'postgres.log');
    this.claims = join(this.path, 'run');
    // Others may pass through, because under root postgres runs as another user.
    makeFolder(this.path, 0o711);
    makeFolder(this.claims, 0o700);
    const ignoreFile = join(this.path, '.gitignore');
    if (!fs.existsSync(ignoreFile)) writePrivateFile(ignoreFile, '*\n');
    const { dev, ino } = fs.statSync(this.path, { bigint: true });
    this.identity = `tierwire-${dev}-${ino}`;
  }
}

/** Writes a file whole or not at all. With `exclusive`, fails with EEXIST instead of replacing one. */
export function writePrivateFile(file: string, text: string, { exclusive = false } = {}): void {
  const draft = `${file}.${randomUUID()}.tmp`;
  try {
    fs.writeFileSync(draft, text, { mode: 0o600, flag: 'wx', flush: true });
    inheritOwner(draft);
    if (exclusive) fs.linkSync(draft, file);
    else fs.renameSync(draft, file);
  } finally {
    fs.rmSync(draft, { force: true });
  }
}

export function readIfPresent(file: string): string | undefined {
  try {
    return fs.readFileSync(file, 'utf8');
  } catch (error) {
    if (hasErrno(error, 'ENOENT')) return undefined;
    throw error;
  }
}

export function hasErrno(error: unknown, code: string): boolean {
  return error instanceof Error && 'code' in error && error.code === code;
}

function makeFolder(folder: string, mode: number): void {
  try {
    fs.mkdirSync(folder, { mode });
  } catch (error) {
    if (hasErrno(error, 'EEXIST')) return;
    throw error;
  }
  inheritOwner(folder);
}

/** One run under sudo must not lock a project's owner out of it. */
function inheritOwner(path: string): void {
  if (process.getuid?.() !== 0) return;
  const { uid, gid } = fs.statSync(dirname(path));
  if (uid !== 0) fs.lchownSync(path, uid, gid);
}
