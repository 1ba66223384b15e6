// Loads and saves the same things under each strategy, and prints what that took. Run it with `npm run demo`.
import { readFile } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import type { Strategy } from 'tierwire';
import { type Client, connect } from 'tierwire/client';
import { accountsFile } from './server/accounts-file.js';
import { Company, entities, Project } from './shared/entities.js';
import { type Exchange, meter } from './shared/meter.js';

const strategies: Record<Strategy, string> = {
  safety: 'loads and saves the entity alone',
  hungry: 'loads the entity alone, saves its graph',
  greedy: 'loads and saves the whole graph',
  thrifty: 'loads the whole graph, saves the entity alone',
};

let latest: Exchange | undefined;

function print(step: string): void {
  if (!latest) return;
  const { bytesSent, bytesReceived, statements = '?', entities: counts } = latest;
  const cells = [`${bytesSent} B sent`, `${bytesReceived} B received`, `${statements} SQL`];
  console.log(
    `  ${step.padEnd(15)}${cells[0]?.padStart(12)}${cells[1]?.padStart(19)}${cells[2]?.padStart(9)}   ${counts}`,
  );
}

async function walkThrough(client: Client, strategy: Strategy): Promise<void> {
  console.log(`\n${strategy}: ${strategies[strategy]}`);
  const ctx = client.context({ strategy });
  await ctx.query(Project).orderBy('id').first();
  print('load a project');

  const staffed = ctx.query(Company).where({ employees: { some: {} } });
  const company = await staffed.orderBy('id').include('employees').first();
  if (!company) throw new Error('The demo needs a company with an employee.');
  const edited = [company, ...company.employees.slice(0, 2)].map((entity) => ({ entity, name: entity.name }));
  try {
    for (const { entity } of edited) entity.name += ' (edited)';
    await ctx.save(company);
    print('save a company');
    console.log(`  ${ctx.changes().length} of the ${edited.length} edited entities are still pending`);
  } finally {
    for (const { entity, name } of edited) entity.name = name;
    await ctx.save();
  }
}

/** The gateway of `npm start`, or else one for this run. */
async function findGateway(): Promise<{ url: string; close?(): Promise<void> }> {
  const url = `http://127.0.0.1:${process.env.PORT || 4400}`;
  if (await fetch(`${url}/health`).catch(() => undefined)) return { url };
  console.log(`Nothing answers at ${url}, so the demo starts a gateway of its own.`);
  const { createGateway } = await import('tierwire/server');
  const config = fileURLToPath(new URL('tierwire.yaml', import.meta.url));
  const gateway = await createGateway({ config });
  return { url: await gateway.listen(), close: () => gateway.close() };
}

const gateway = await findGateway();
const client = connect({ url: gateway.url, entities, fetch: meter((exchange) => (latest = exchange)) });
try {
  const passwords = JSON.parse(await readFile(accountsFile, 'utf8')) as { ada: string };
  await client.login('ada', passwords.ada);
  console.log(`Signed in to ${gateway.url} as ada. Each save follows edits to a company and to its first employees.`);
  for (const strategy of Object.keys(strategies) as Strategy[]) await walkThrough(client, strategy);
  await client.logout();
  console.log('\nThe names are back as they were.');
} catch (error) {
  console.error(`The demo failed: ${(error as Error).message}`);
  process.exitCode = 1;
} finally {
  await client.close();
  await gateway.close?.();
}
