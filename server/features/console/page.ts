// The console's page and assets. They are the same for every gateway: all that it shows comes from calls.
import { randomBytes } from 'node:crypto';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { TierwireError } from '../../../shared/errors.js';
import type { Boot } from '../../../shared/wire/console.js';
import { identify } from '../../calls/origin.js';
import type { Rules } from '../../calls/rules.js';
import type { Runtime } from '../../calls/runtime.js';
import { statusOf } from '../../calls/wire-error.js';
import type { Caller } from '../../access/caller.js';
import { readAsset } from './assets.js';

/** The editor adds its styles at run time, hence the nonce. */
const policyOf = (nonce: string): string =>
  [
    "default-src 'none'",
    "script-src 'self'",
    `style-src 'self' 'nonce-${nonce}'`,
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ].join('; ');

// Its addresses are relative, so that it also works under a proxy's or an application's prefix.
const pageOf = (boot: Boot, nonce: string): string => `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="robots" content="noindex">
<title>Tierwire console</title>
<link rel="icon" href="console/icon.svg">
<link rel="stylesheet" href="console/console.css">
<script type="module" src="console/console.js"></script>
</head>
<body>
<noscript>The console needs JavaScript.</noscript>
<div id="root" data-nonce="${nonce}" data-boot="${encodeURIComponent(JSON.stringify(boot))}"></div>
</body>
</html>
`;

function couldPass({ policy, settings }: Rules, constraint: string | undefined, caller: Caller): boolean {
  if (policy.constraints.check(constraint, caller).allowed) return true;
  return !!settings.security.login && policy.constraints.needsLogin(constraint, { ...caller, user: null });
}

function bootOf(rules: Rules, caller: Caller): Boot | undefined {
  const { channels, security } = rules.settings;
  const open = Object.values(channels).filter(({ constraint }) => couldPass(rules, constraint ?? 'public', caller));
  const channel = open.find(({ type }) => type === 'http') ?? open[0];
  const login = !security.login ? 'none' : security.login.jwt ? 'token' : 'password';
  return channel && { login, channel: { type: channel.type, path: channel.path } };
}

export function addPage(app: FastifyInstance, runtime: Runtime): void {
  type Handler = (request: FastifyRequest, reply: FastifyReply, boot: Boot, refused: boolean) => unknown;
  const guarded = (handler: Handler) => async (request: FastifyRequest, reply: FastifyReply) => {
    const { rules } = runtime;
    const constraint = rules.settings.console?.constraint;
    if (constraint === undefined) return reply.callNotFound();
    void reply.headers({
      'cache-control': 'no-store',
      'x-content-type-options': 'nosniff',
      'referrer-policy': 'no-referrer',
      'cross-origin-resource-policy': 'same-origin',
    });
    let caller: Caller;
    try {
      ({ caller } = await identify(runtime, request.raw, 'console'));
    } catch (error) {
      if (!(error instanceof TierwireError)) request.log.error({ err: error }, "The console's caller is unknown");
      return reply.code(error instanceof TierwireError ? statusOf(error.code) : 500).send();
    }
    const refused = !!caller.user && !rules.policy.constraints.check(constraint, caller).allowed;
    const boot = couldPass(rules, constraint, caller) && bootOf(rules, caller);
    // A browser sends the application's cookie unasked, and its user still needs a way to sign in as someone else.
    if (!boot || (refused && request.headers.authorization)) return reply.code(403).send();
    return handler(request, reply, boot, refused);
  };

  app.get(
    '/console',
    guarded(async (request, reply, boot, refused) => {
      if (/\/(\?|$)/.test(request.url)) return reply.redirect('../console');
      if (!(await readAsset('console.js'))) return reply.code(503).send('The console is not built: run npm run build.');
      const nonce = randomBytes(16).toString('base64');
      return reply
        .code(refused ? 403 : 200)
        .headers({ 'content-security-policy': policyOf(nonce), 'cross-origin-opener-policy': 'same-origin' })
        .type('text/html; charset=utf-8')
        .send(pageOf(boot, nonce));
    }),
  );
  app.get(
    '/console/:name',
    guarded(async ({ params, headers }, reply) => {
      const { name } = params as { name: string };
      if (name === '') return reply.redirect('../console');
      const asset = await readAsset(name);
      if (!asset) return reply.callNotFound();
      void reply.headers({ 'cache-control': 'private, no-cache', etag: asset.etag });
      if (headers['if-none-match'] === asset.etag) return reply.code(304).send();
      return reply.type(asset.type).send(asset.bytes);
    }),
  );
}
