// A lint rule: folders are stages, and at run time a stage imports only those before it.
import { dirname, relative, resolve, sep } from 'node:path';

/** By folder: what is in it, from the first stage to the last. `.` is the other loose files, where they are a stage. */
const STAGES = {
  server:
    '. limits config postgres mapping access auth read write services calls channels features app cli vite index.ts',
  shared: '. model wire custom tracking query unit-of-work.ts codegen index.ts',
  'shared/tracking': 'state graph changes merge entities',
  client: '. transport rpc context client.ts live portable offline react index.ts console',
  'client/console': 'ui model data security services activity',
  'server/postgres': 'driver catalog session migrations embedded',
  'server/write': '. decode authorize load plan explain-failure.ts workspace result hooks validate execute pipeline.ts',
  'server/calls': 'entities db built-in',
  'server/features': '. json odata live console operations',
  'server/features/odata': 'url read write batch',
  'server/cli': 'generate init',
};

function stageOf(path, depth, stages) {
  const name = path[depth].replace(/\.js$/, '.ts');
  return stages.includes(name) || depth < path.length - 1 ? name : '.';
}

/** What is wrong with an import, if anything. Each file is given as its folders and its name. */
function problemOf(importer, imported) {
  const depth = importer.findIndex((part, at) => part !== imported[at]);
  const folder = importer.slice(0, depth).join('/');
  const stages = STAGES[folder]?.split(' ') ?? [];
  const [own, other] = [stageOf(importer, depth, stages), stageOf(imported, depth, stages)];
  if (depth < 1 || (!stages.includes('.') && (own === '.' || other === '.'))) return undefined;
  const unlisted = [own, other].find((stage) => !stages.includes(stage));
  if (unlisted) return `Give ${folder}/${unlisted} its place among the stages in scripts/lint-stages.js.`;
  if (stages.indexOf(own) >= stages.indexOf(other)) return undefined;
  return `In ${folder}/, ${other} comes after ${own}, which may import only its types. The order is: ${stages.join(' ')}`;
}

const order = {
  create(context) {
    const partsOf = (file) => relative(context.cwd, file).split(sep);
    const check = ({ source, importKind, exportKind }) => {
      if (importKind === 'type' || exportKind === 'type' || !source?.value?.startsWith?.('.')) return;
      const imported = resolve(dirname(context.filename), source.value);
      const message = problemOf(partsOf(context.filename), partsOf(imported));
      if (message) context.report({ node: source, message });
    };
    return {
      ImportDeclaration: check,
      ImportExpression: check,
      ExportNamedDeclaration: check,
      ExportAllDeclaration: check,
    };
  },
};

export default { meta: { name: 'stages' }, rules: { order } };
