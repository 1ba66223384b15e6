import { type Call, Remote, RemotingService } from '../../server/index.js';
import { startGateway } from '../support/gateway.js';

/** A gateway with one service method, which runs whatever the test hands it. */
export async function startWithService(t, settings, entities: unknown[] = [], modules: unknown[] = []) {
  let body: (call: Call) => unknown;

  @RemotingService('Probe')
  class Probe {
    @Remote()
    run(call: Call) {
      return body(call);
    }
  }

  const started = await startGateway(t, {
    modules: [...entities, ...modules, Probe],
    destinations: { probe: { source: 'Probe', constraint: 'public' } },
    ...settings,
  });
  const client = started.connect(entities.length ? { entities } : {});
  /** What a client receives when the method returns what `work` does. */
  function fromService(work: (call: Call) => unknown) {
    body = work;
    return client.service<Probe>('probe').run();
  }
  /** What `work` returns or throws on the server. */
  async function inService<T>(work: (call: Call) => T): Promise<Awaited<T>> {
    let outcome: Promise<T>;
    await fromService(async (call) => {
      outcome = (async () => work(call))();
      await Promise.allSettled([outcome]);
    });
    return await outcome!;
  }
  return { ...started, client, fromService, inService };
}
