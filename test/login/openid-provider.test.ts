// A real OpenID provider on loopback, whose tokens come from the authorization code flow.
import { createHash, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { decodeJwt, exportJWK, generateKeyPair } from 'jose';
import Provider from 'oidc-provider';
import t from 'tap';
import { Note, notesApp, notesSql } from '../operations/fixtures/notes.js';
import { createTestDatabase } from '../support/database.js';
import { failureOf, startGateway } from '../support/gateway.js';

const API = 'urn:notes';
// Nothing listens there: the code is read from the redirect.
const CALLBACK = 'http://127.0.0.1:1/callback';

let answer;
let keyFetches = 0;
const server = createServer((request, response) => {
  if (request.url === '/jwks') keyFetches++;
  answer(request, response);
}).listen(0, '127.0.0.1');
await once(server.unref(), 'listening');
const issuer = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

async function newKey(kid: string = randomUUID()) {
  return { ...(await exportJWK((await generateKeyPair('RS256', { extractable: true })).privateKey)), kid };
}

// The provider insists on an audience, so this one vanishes as the token is written.
const leftOut = { toJSON: () => undefined };
/** By client: how its access tokens differ from RFC 9068's. */
const shapes = {
  web: {},
  other: {},
  cognito: { aud: leftOut, token_use: 'access', 'cognito:groups': ['staff'] },
  azp: { aud: leftOut, client_id: undefined, azp: 'azp' },
};

/** Starts the provider anew with these keys, of which the first signs. */
function restart(...keys) {
  const provider = new Provider(issuer, {
    jwks: { keys },
    cookies: { keys: ['a key for tests'] },
    clients: Object.keys(shapes).map((id) => ({
      client_id: id,
      token_endpoint_auth_method: 'none',
      redirect_uris: [CALLBACK],
    })),
    findAccount: (_context, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
    ttl: { AccessToken: 600, IdToken: 600, Grant: 600, Session: 600, Interaction: 600 },
    features: {
      resourceIndicators: {
        defaultResource: () => API,
        useGrantedResource: () => true,
        getResourceServerInfo: () => ({ scope: 'staff', accessTokenFormat: 'jwt' }),
      },
    },
    formats: {
      customizers: { jwt: (_context, token, { payload }) => void Object.assign(payload, shapes[token.clientId]) },
    },
  });
  answer = provider.callback();
}

/** Signs in and consents on the provider's own pages. */
async function signIn(client_id: string, scope = 'openid staff') {
  const code_verifier = randomUUID() + randomUUID();
  const code_challenge = createHash('sha256').update(code_verifier).digest('base64url');
  const common = { client_id, redirect_uri: CALLBACK };
  const cookies = new Map<string, string>();
  const forms = [{ prompt: 'login', login: 'ada' }, { prompt: 'consent' }];
  let next = `/auth?${new URLSearchParams({ ...common, scope, response_type: 'code', code_challenge, code_challenge_method: 'S256' })}`;
  while (!next.startsWith(CALLBACK)) {
    const form = next.includes('/interaction/') && {
      method: 'POST',
      body: new URLSearchParams(forms.shift() as never),
    };
    const headers = { cookie: [...cookies.values()].join('; ') };
    const response = await fetch(new URL(next, issuer), { ...form, headers, redirect: 'manual' });
    for (const cookie of response.headers.getSetCookie()) cookies.set(cookie.split('=')[0]!, cookie.split(';')[0]!);
    next = response.headers.get('location')!;
  }
  const code = new URL(next).searchParams.get('code')!;
  const body = new URLSearchParams({ ...common, grant_type: 'authorization_code', code, code_verifier });
  const tokens = await (await fetch(`${issuer}/token`, { method: 'POST', body })).json();
  return { access: tokens.access_token as string, id: tokens.id_token as string };
}

const first = await newKey();
restart(first);

async function gatewayWith(t, jwt) {
  const { jwks_uri: jwks } = await (await fetch(`${issuer}/.well-known/openid-configuration`)).json();
  const { connect } = await startGateway(t, {
    ...notesApp,
    db: await createTestDatabase(t, notesSql),
    security: {
      login: { jwt: { jwks, issuer, claims: { roles: 'scope' }, ...jwt } },
      constraints: { staff: { roles: ['staff'] } },
    },
    entities: { Note: { read: 'staff' } },
  });
  return (token: string, channel = 'http') =>
    connect({ token, channel, entities: [Note], retryFor: 0 })
      .context()
      .query(Note)
      .count();
}

await t.test('its access tokens sign in over both channels, and its ID tokens do not', async (t) => {
  const read = await gatewayWith(t, { audience: API, clientId: 'web' });
  const { access, id } = await signIn('web');
  t.same([await read(access), await read(access, 'socket')], [0, 0]);
  await t.rejects(read(id), { code: 'UNAUTHENTICATED', message: /"aud"/ });
  await t.rejects(read((await signIn('other')).access), { code: 'UNAUTHENTICATED', message: /"client_id"/ });
  await t.rejects(read((await signIn('web', 'openid')).access), { code: 'FORBIDDEN' });
  await t.rejects(read((await signIn('cognito')).access), { message: /needs security.login.jwt.clientId/ });
});

await t.test('tokens that name their client and no audience', async (t) => {
  const read = await gatewayWith(t, { clientId: ['cognito', 'azp'], claims: { roles: 'cognito:groups' } });
  const { access, id } = await signIn('cognito');
  t.equal(decodeJwt(access).aud, undefined);
  t.equal(await read(access), 0);
  await t.rejects(read((await signIn('azp')).access), { code: 'FORBIDDEN' }, 'signed in, without the group');
  for (const token of [id, (await signIn('web')).access]) await t.rejects(read(token), { code: 'UNAUTHENTICATED' });
  t.match((await failureOf(gatewayWith(t, {}))).message, /needs an audience or a clientId/);
});

await t.test('a new key works with its first token, however soon it comes', async (t) => {
  const read = await gatewayWith(t, { audience: API });
  const [old, unused] = [(await signIn('web')).access, (await signIn('web')).access];
  await read(old);
  const second = await newKey();
  restart(second, first);
  t.equal(await read((await signIn('web')).access), 0);
  t.equal(await read(old), 0, 'the old key is still published');
  restart(await newKey(second.kid));
  t.equal(await read((await signIn('web')).access), 0, 'under the id of the key before it');
  await t.rejects(read(unused), { code: 'UNAUTHENTICATED', message: /not among its issuer's.*try again/ });

  const [before, began] = [keyFetches, performance.now()];
  const madeUp = (kid) => `${Buffer.from(JSON.stringify({ alg: 'RS256', kid })).toString('base64url')}.e30.AAAA`;
  const refusals = await Promise.all(Array.from({ length: 20 }, (_, at) => failureOf(read(madeUp(`k${at}`)))));
  t.same(new Set(refusals.map(({ code }) => code)), new Set(['UNAUTHENTICATED']));
  t.ok(keyFetches - before <= 1 + (performance.now() - began) / 1000, 'made-up tokens do not flood the provider');

  const known = (await signIn('web')).access;
  restart(await newKey());
  const unknown = (await signIn('web')).access;
  answer = (_request, response) => response.writeHead(503).end();
  await t.rejects(read(unknown), { code: 'UNAVAILABLE' }, 'an outage is not a bad token');
  t.equal(await read(known), 0, 'and the keys at hand go on working');
});
