import type { RemoteMethod, ServiceDefinition } from './decorators.js';

const TOKEN = /\/\*.*?\*\/|\/\/[^\n]*|(["'`])(?:\\.|(?!\1).)*\1|[\p{ID_Continue}$]+|\S/gsu;

const known = new WeakMap<RemoteMethod, readonly string[]>();

/** The names after `call`, read from the method's source. One that is destructured gets a number instead. */
export function parameterNames(service: ServiceDefinition, method: RemoteMethod): readonly string[] {
  let names = known.get(method);
  if (!names) known.set(method, (names = readNames(service, method)));
  return names;
}

function readNames(service: ServiceDefinition, { name, schemas }: RemoteMethod): string[] {
  const source = Function.prototype.toString.call((service.class.prototype as Record<string, unknown>)[name]);
  const firstTokens: string[] = [];
  let depth = 0;
  let starting = true;
  for (const [token] of source.slice(source.indexOf('(') + 1).matchAll(TOKEN)) {
    if (/^\/[*/]/.test(token)) continue;
    if (starting) firstTokens.push(token);
    starting = depth === 0 && token === ',';
    if ('([{'.includes(token)) depth++;
    else if (')]}'.includes(token) && --depth < 0) break;
  }
  return schemas.map((_, at) => {
    const token = firstTokens[at + 1] ?? '';
    return /^[\p{ID_Start}_$]/u.test(token) ? token : `arg${at + 1}`;
  });
}
