// Emits the package to dist/. Types are checked by `npm run typecheck`, not here.
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { commandOf, readJson, root, run } from './project.js';

const dist = join(root, 'dist');
const cache = join(root, 'node_modules/.cache/tierwire');
const recordFile = join(cache, 'build.json');

/** @param {string} folder */
function filesIn(folder) {
  if (!fs.existsSync(folder)) return [];
  const entries = fs.readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  return entries.map((entry) => join(entry.parentPath, entry.name)).sort();
}

function fingerprintInputs() {
  const folders = [...readJson('tsconfig.build.json').include, 'scripts'];
  const settings = ['package.json', 'package-lock.json', 'tsconfig.base.json', 'tsconfig.build.json'];
  const files = [...folders.flatMap((name) => filesIn(join(root, name))), ...settings.map((name) => join(root, name))];
  const hash = createHash('sha256');
  for (const file of files.filter((file) => fs.existsSync(file))) {
    hash.update(`${relative(root, file)}\0`).update(fs.readFileSync(file));
  }
  return hash.digest('hex');
}

/** @returns {{ fingerprint?: string, compiled: string[], outputs: string[] }} */
function readRecord() {
  try {
    return JSON.parse(fs.readFileSync(recordFile, 'utf8'));
  } catch {
    return { compiled: [], outputs: [] };
  }
}

/** Each file is replaced in one step, so a second build or a running server never meets half of one. */
function compile() {
  fs.mkdirSync(dist, { recursive: true });
  const draft = fs.mkdtempSync(join(root, '.build-'));
  process.on('exit', () => fs.rmSync(draft, { recursive: true, force: true }));
  run(process.execPath, [commandOf('typescript', 'tsc'), '-p', 'tsconfig.build.json', '--outDir', draft]);
  const commands = Object.values(readJson('package.json').bin).map((path) => join(root, path));
  return filesIn(draft).map((file) => {
    const name = relative(draft, file);
    const target = join(dist, name);
    if (commands.includes(target)) fs.chmodSync(file, 0o755);
    fs.mkdirSync(dirname(target), { recursive: true });
    fs.renameSync(file, target);
    return name;
  });
}

const fingerprint = fingerprintInputs();
const previous = readRecord();
if (previous.fingerprint !== fingerprint || !previous.outputs.every((name) => fs.existsSync(join(dist, name)))) {
  fs.mkdirSync(cache, { recursive: true });
  // Until this build is whole, dist/ matches no fingerprint.
  fs.writeFileSync(recordFile, JSON.stringify({ ...previous, fingerprint: undefined }));
  const compiled = compile();
  for (const name of previous.compiled) if (!compiled.includes(name)) fs.rmSync(join(dist, name), { force: true });
  run(process.execPath, ['scripts/build-console.js']);
  const outputs = filesIn(dist).map((file) => relative(dist, file));
  fs.writeFileSync(recordFile, JSON.stringify({ fingerprint, compiled, outputs }));
}
