// The source of the release that saves are held to, taken from git history.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';

const COMMIT = '321deb38db47b9352950db3379f59bb18e6e3c51';
const root = fileURLToPath(new URL('../..', import.meta.url));
// Under node_modules, the project's packages resolve, and git, the linter and tap look away.
const cache = join(root, 'node_modules', '.cache');
const folder = join(cache, `tierwire-release-${COMMIT}`);

/** For tap's `{ skip }`: the reason, in a shallow clone or a copy without history. */
export const skipWithoutRelease =
  spawnSync('git', ['cat-file', '-e', `${COMMIT}^{commit}`], { cwd: root }).status !== 0 &&
  `the release's commit ${COMMIT.slice(0, 7)} is not in this clone`;

function patch(base, path, from, to) {
  const file = join(base, path);
  const source = readFileSync(file, 'utf8');
  if (!source.includes(from)) throw new Error(`${file} is not as the release had it.`);
  writeFileSync(file, source.replace(from, to));
}

function adapt(base) {
  // An empty hook would turn its shortcut off too, but also fill in the fields that an entity was read without.
  patch(base, 'server/gateway/save-method.ts', 'saveOnce(call, true)', 'saveOnce(call, false)');
  // Its hooks get the `original` that service code read, which a rival may have changed since. Ours get the locked row.
  const locked = (item) => `${item}.current && Object.fromEntries(${item}.entry.type.fields.map(
    ({ name, codec, index }) => [name, valueOfWire(codec, ${item}.current[index])]))`;
  const [prepare, save] = ['server/data/save/prepare.ts', 'server/data/save/save.ts'];
  patch(base, prepare, 'for (const { entry } of items) {', 'for (const item of items) { const { entry } = item;');
  patch(base, prepare, 'describeEntry(tracker, entry.entity).original', locked('item'));
  patch(base, save, 'describeEntry(workspace.tracker, item.entry.entity).original', locked('item'));
  for (const path of [prepare, save])
    patch(base, path, 'import {', `import { valueOfWire } from '../../../shared/model/codec.js';\nimport {`);
}

function unpack() {
  mkdirSync(cache, { recursive: true });
  // Under another name first, so that an interrupted run is never taken for the release.
  const draft = mkdtempSync(`${folder}-`);
  try {
    const paths = ['package.json', 'shared', 'client', 'server', 'migrations'];
    execFileSync('git', ['archive', '-o', join(draft, 'source.tar'), COMMIT, ...paths], { cwd: root });
    execFileSync('tar', ['-xf', 'source.tar'], { cwd: draft });
    adapt(draft);
    renameSync(draft, folder);
  } catch (error) {
    rmSync(draft, { recursive: true, force: true });
    if (!existsSync(folder)) throw error;
  }
}

/** Public names only, so that either side's folders may move. */
async function importFrom(base) {
  const entry = (tier) => import(pathToFileURL(join(base, tier, 'index.ts')).href);
  return { ...(await entry('shared')), ...(await entry('client')), ...(await entry('server')) };
}

export async function importVersions() {
  if (!existsSync(folder)) unpack();
  return { release: await importFrom(folder), current: await importFrom(root) };
}
