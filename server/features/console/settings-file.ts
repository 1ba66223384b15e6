import { createHmac, randomBytes } from 'node:crypto';
import { constants } from 'node:fs';
import { access, open, readFile, realpath, rename, rm, stat } from 'node:fs/promises';
import { basename } from 'node:path';
import { TierwireError } from '../../../shared/errors.js';
import { decodeText } from '../../config/decode-text.js';

export interface SettingsFile {
  readonly path: string;
  readonly bytes: Buffer;
  readonly text: string;
  readonly version: string;
}

// A plain hash would let its reader test guesses at a password in the file.
const versionKey = randomBytes(32);

export const changedMeanwhile = (path: string): TierwireError =>
  new TierwireError(
    'CONFLICT',
    `${basename(path)} has changed since it was read. Nothing was written; review the change again.`,
  );

function fileError(error: unknown, action: string, path: string): unknown {
  const { code } = error as NodeJS.ErrnoException;
  if (error instanceof TierwireError || !code) return error;
  return new TierwireError('UNAVAILABLE', `The gateway cannot ${action} ${basename(path)} (${code}).`, {
    cause: error,
  });
}

export async function readSettingsFile(path: string): Promise<SettingsFile> {
  const bytes = await readFile(path).catch((error: unknown) => Promise.reject(fileError(error, 'read', path)));
  const version = createHmac('sha256', versionKey).update(bytes).digest('base64url');
  return { path, bytes, text: decodeText(bytes, basename(path)), version };
}

/** With the encoding, byte order mark and line ends that `former` had. */
function encodeLike(former: Buffer, text: string): Buffer {
  const little = former[0] === 0xff || former[1] === 0;
  const big = former[0] === 0xfe || former[0] === 0;
  const marked = [0xef, 0xfe, 0xff].includes(former[0] ?? 0);
  const whole = (marked ? '\uFEFF' : '') + (former.includes(13) ? text.replaceAll('\n', '\r\n') : text);
  const bytes = Buffer.from(whole, little || big ? 'utf16le' : 'utf8');
  return big ? bytes.swap16() : bytes;
}

/** Replaces the file in one step, keeping its owner and mode, and any link that leads to it. */
export async function replaceSettingsFile({ path, bytes }: SettingsFile, text: string): Promise<void> {
  let draft: string | undefined;
  try {
    const target = await realpath(path);
    await access(target, constants.W_OK);
    const { mode, uid, gid } = await stat(target);
    draft = `${target}.${randomBytes(6).toString('hex')}.tmp`;
    const handle = await open(draft, 'wx', 0o600);
    try {
      await handle.writeFile(encodeLike(bytes, text));
      // Only root may give a file away.
      await handle.chown(uid, gid).catch(() => {});
      await handle.chmod(mode);
      await handle.sync();
    } finally {
      await handle.close();
    }
    if (!bytes.equals(await readFile(target))) throw changedMeanwhile(path);
    await rename(draft, target);
  } catch (error) {
    if (draft) await rm(draft, { force: true }).catch(() => {});
    throw fileError(error, 'write', path);
  }
}
