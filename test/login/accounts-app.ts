// A gateway whose one service runs whatever a test hands it.
import * as z from 'zod';
import { Remote, RemotingService, Transactional } from '../../server/index.js';
import { startGateway } from '../support/gateway.js';

export const password = 'correct horse';

export async function startAccounts(t, settings = {}) {
  const works: Array<(call, value) => unknown> = [];

  @RemotingService('Work')
  class Work {
    @Remote(z.int(), z.unknown())
    plain(call, at: number, value: unknown) {
      return works[at]!(call, value);
    }

    @Remote(z.int(), z.unknown())
    @Transactional()
    atomic(call, at: number, value: unknown) {
      return works[at]!(call, value);
    }

    @Remote(z.string())
    @Transactional()
    ignore(_call, newPassword: string) {
      return newPassword.length;
    }
  }

  const { modules = [], ...rest } = settings as { modules?: unknown[] };
  const started = await startGateway(t, {
    modules: [Work, ...modules],
    security: { login: 'builtin' },
    destinations: { work: { source: 'Work', constraint: 'public' } },
    ...rest,
  });
  const anyone = started.connect();
  const register = (work) => works.push(work) - 1;
  const running =
    (method: string) =>
    (work, { client = anyone, value = null as unknown } = {}) =>
      (client.service('work') as never as Record<string, (...args) => Promise<never>>)[method]!(register(work), value);
  return {
    ...started,
    users: started.gateway.users!,
    register,
    plain: running('plain'),
    atomic: running('atomic'),
    async signIn(name: string, given = password, options = {}) {
      const client = started.connect(options);
      await client.login(name, given);
      return client;
    },
    async rpc(path: string, args: unknown[], headers = {}) {
      const response = await fetch(`${started.url}/rpc/${path}`, {
        method: 'POST',
        headers: { 'content-type': 'application/json', ...headers },
        body: JSON.stringify(args),
      });
      return { status: response.status, ...(await response.json()) };
    },
  };
}

/** A promise, and the function that resolves it. */
export function gate() {
  let open!: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  return { open, opened };
}
