import { type Call, createGateway, Remote, RemotingService } from 'tierwire/server';
import * as z from 'zod';
import { type Serve, TENANT } from '../../contract.js';
import { entities } from './entities.js';

@RemotingService('Calculator')
export class Calculator {
  @Remote(z.number(), z.number())
  add(_call: Call, a: number, b: number): number {
    return a + b;
  }
}

export const serve: Serve = async (url, account) => {
  const signedIn = { read: 'authenticated', write: 'authenticated' };
  const gateway = await createGateway({
    server: { port: 0 },
    database: { url },
    modules: [entities, Calculator],
    security: { login: 'builtin' },
    destinations: { calculator: { source: 'Calculator', constraint: 'public' } },
    entities: {
      Customer: { read: 'authenticated' },
      Product: { read: 'authenticated' },
      Order: { ...signedIn, rows: { where: { tenantId: '$user.tenantId' } } },
      OrderLine: signedIn,
    },
  });
  await gateway.users?.add({ ...account, roles: [], claims: { tenantId: TENANT } });
  return gateway.listen();
};
