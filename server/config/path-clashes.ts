import { isPlainObject } from '../../shared/wire/values.js';
import { route } from './locations.js';
import { defaultChannels } from './schema.js';
import { dottedPath, type Problem } from './settings-error.js';
import { asBoolean } from './values.js';

interface Claim {
  path: string;
  owner: string;
  /** It also takes every path below its own. */
  subtree: boolean;
}

const fixedRoutes: Claim[] = ['/rpc', '/console', '/health', '/metrics', '/openapi.json'].map((path) => ({
  path,
  owner: `the gateway's own route ${path}`,
  subtree: path === '/rpc' || path === '/console',
}));

function covers(claim: Claim, other: Claim): boolean {
  return other.path === claim.path || (claim.subtree && other.path.startsWith(`${claim.path}/`));
}

/** Reads unchecked input, so that clashes are reported together with every other problem. */
export function findPathClashes(input: unknown): Problem[] {
  const { channels = defaultChannels, odata } = isPlainObject(input) ? input : {};
  const claims = [...fixedRoutes];
  const problems: Problem[] = [];
  const claim = (setting: string[], given: unknown, subtree: boolean) => {
    const path = route.safeParse(given).data;
    if (path === undefined) return;
    const mine = { path, owner: dottedPath(setting), subtree };
    const rival = claims.find((other) => covers(other, mine) || covers(mine, other));
    if (rival) problems.push({ path: [...setting, 'path'], message: `${path} clashes with ${rival.owner}` });
    claims.push(mine);
  };
  for (const [name, channel] of Object.entries(isPlainObject(channels) ? channels : {})) {
    if (isPlainObject(channel)) claim(['channels', name], channel.path, false);
  }
  if (isPlainObject(odata)) claim(['odata'], odata.path ?? '/odata', true);
  else if (asBoolean(odata)) claim(['odata'], '/odata', true);
  return problems;
}
