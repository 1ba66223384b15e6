// The source of the release that saves are held to, taken from git history.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';

const COMMIT = '321deb38db47b9352950db3379f59bb18e6e3c51';
const root = fileURLToPath(new URL('../..', import.meta.url));
// Under node_modules, the project's packages resolve, and git, the linter and tap look away.
const cache = join(root, 'node_modules', '.cache');
const folder = join(cache, `tierwire-full-path-${COMMIT}`);

/** For tap's `{ skip }`: the reason, in a shallow clone or a copy without history. */
export const skipWithoutRelease =
  spawnSync('git', ['cat-file', '-e', `${COMMIT}^{commit}`], { cwd: root }).status !== 0 &&
  `the release's commit ${COMMIT.slice(0, 7)} is not in this clone`;

/** An empty hook would do this too, but it also has the release fill in the fields that an entity was read without. */
function turnExpressOff(base) {
  const file = join(base, 'server/gateway/save-method.ts');
  const source = readFileSync(file, 'utf8');
  if (!source.includes('saveOnce(call, true)')) throw new Error(`${file} is not as the release had it.`);
  writeFileSync(file, source.replace('saveOnce(call, true)', 'saveOnce(call, false)'));
}

function unpack() {
  mkdirSync(cache, { recursive: true });
  // Under another name first, so that an interrupted run is never taken for the release.
  const draft = mkdtempSync(`${folder}-`);
  try {
    const paths = ['package.json', 'shared', 'client', 'server', 'migrations'];
    execFileSync('git', ['archive', '-o', join(draft, 'source.tar'), COMMIT, ...paths], { cwd: root });
    execFileSync('tar', ['-xf', 'source.tar'], { cwd: draft });
    turnExpressOff(draft);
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
