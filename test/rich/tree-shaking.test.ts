import { build } from 'esbuild';
import t from 'tap';
import { sourcePath } from './support.js';

async function bundle(names: string, entry = 'client') {
  const { outputFiles, metafile } = await build({
    stdin: { contents: `export { ${names} } from './${entry}/index.ts'`, resolveDir: sourcePath('.') },
    alias: { '#websocket': './client/transport/browser-websocket.ts' },
    bundle: true,
    minify: true,
    format: 'esm',
    write: false,
    metafile: true,
  });
  const inputs = Object.entries(Object.values(metafile.outputs)[0]!.inputs);
  const paths = inputs.flatMap(([path, { bytesInOutput }]) => (bytesInOutput ? path : []));
  const matching = (pattern: RegExp) => paths.filter((path) => pattern.test(path));
  return { text: outputFiles[0]!.text, matching, optional: matching(/offline|portable/) };
}

t.same((await bundle('connect')).optional, [], 'a plain client holds nothing of exports or the offline store');

const entityCode = /shared\/(tracking|query)|client\/context|model\/(model|codec)\./;
t.not((await bundle('connect')).matching(entityCode).length, 0);
t.same((await bundle('connectServices')).matching(entityCode), [], 'one that only calls services holds no tracking');
const decorators = await bundle('Entity, Column, BelongsTo, HasMany, Rule, TierwireError', 'shared');
t.same(decorators.matching(entityCode), [], 'nor do the decorators');
t.match(decorators.text, 'Symbol.metadata', 'which keep their polyfill');

const offline = await bundle('connect, keepOffline, indexedDbStore');
t.match(offline.optional.join(), /indexed-db-store/);
t.notMatch(offline.text, /node:/, 'no Node API reaches a browser bundle');
