import { execFileSync } from 'node:child_process';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { TierwireError } from 'tierwire';
import { Remote, RemotingService } from 'tierwire/server';
import * as z from 'zod';
import { StaffService } from '../../examples/staffing/server/staff-service.js';
import { entities } from '../../examples/staffing/shared/entities.js';
import { createTestDatabase } from '../support/database.js';
import { startGateway } from '../support/gateway.js';

const inProject = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
if (!existsSync(inProject('dist/console/console.js')))
  execFileSync(process.execPath, [inProject('scripts/build-console.js')]);

export const password = 'correct horse';

const order = z.object({
  size: z.enum(['small', 'large']),
  due: z.date(),
  serial: z.bigint(),
  tags: z.array(z.string()),
  note: z.string().optional(),
});

@RemotingService('Workshop', { description: 'Odd shapes' })
class Workshop {
  visits = 0;

  @Remote()
  visit() {
    return `visit ${++this.visits}`;
  }

  @Remote(order)
  place(_call, { size, due, serial, tags, note }) {
    return `${size} ${due.toISOString()} ${serial + 1n} ${tags.join('+')} ${note}`;
  }

  @Remote()
  async *ticks(call) {
    yield 'first tick';
    await new Promise((resolve) => call.signal.addEventListener('abort', resolve));
  }

  @Remote(z.int())
  async family(call, id) {
    return call.db.query('Company').where({ id }).include('employees').single();
  }

  @Remote()
  async linger(call) {
    await call.db.sql`select 'lingering'`;
    await new Promise((resolve) => call.signal.addEventListener('abort', resolve));
  }

  @Remote()
  shred() {
    throw new TierwireError('JAMMED', 'The shredder is jammed.');
  }
}

const settingsText = (url, edit) => `# The staffing office
server: { port: \${CONSOLE_TEST_PORT:-0}, trustedProxies: [127.0.0.1] }
database:
  migrations: ${JSON.stringify(inProject('examples/staffing/migrations'))}
  url: ${url} # was hunter2
security:
  login: builtin
  constraints:
    admins: { roles: [admin], deny: [203.0.113.0/24] }   # keep this short
    managers:
      roles:
        - admin # always
        - \${CONSOLE_TEST_ROLE:-manager}
    office: { roles: [admin], allow: [10.0.0.0/8] }

destinations:
  staff:
    source: StaffService
    constraint: authenticated
    methods: { giveRaise: admins, dismiss: office }
  workshop: { source: Workshop, scope: session, constraint: admins }

entities:
  "*": { read: authenticated, write: managers }
  Employee:
    rows: { where: { companyId: $user.companyId }, unless: admins }
    fields:
      salary: { read: managers, write: admins }
  Review: { read: managers, direct: false }
console: { constraint: admins, edit: ${edit} }
`;

/** A gateway over a settings file of its own, with the administrator ada and the manager grace. */
export async function startConsole(t, { edit = true } = {}) {
  const db = await createTestDatabase(t);
  const folder = mkdtempSync(join(tmpdir(), 'tierwire-console-'));
  t.after(() => rmSync(folder, { recursive: true }));
  const file = join(folder, 'tierwire.yaml');
  writeFileSync(file, settingsText(db.url, edit));
  const started = await startGateway(t, { db, config: file, modules: [entities, StaffService, Workshop] });
  await started.gateway.users?.add({ name: 'ada', password, roles: ['admin'] });
  await started.gateway.users?.add({ name: 'grace', password, roles: ['manager'], claims: { companyId: 1 } });
  const signedIn = async (name, options = {}) => {
    const client = started.connect(options);
    await client.login(name, password);
    return client;
  };
  return { ...started, file, signedIn, text: () => readFileSync(file, 'utf8') };
}

/** `problems` gathers script errors, policy violations and requests to other origins. */
export async function openPage(browser, url, options = {}) {
  const page = await browser.newPage({ viewport: { width: 1360, height: 800 }, timezoneId: 'UTC', ...options });
  page.setDefaultTimeout(20_000);
  const problems: string[] = [];
  page.on('pageerror', (error) => problems.push(String(error)));
  page.on('console', (message) => /Content Security|Trusted/.test(message.text()) && problems.push(message.text()));
  page.on('request', (request) => request.url().includes(new URL(url).host) || problems.push(request.url()));
  await page.goto(`${url}/console`);
  const button = (name) => page.getByRole('button', { name, exact: true });
  return {
    page,
    problems,
    button,
    visit: (path) => page.goto(`${url}/console#/${path}`),
    see: (text) => page.getByText(text).first().waitFor(),
    cell: (row, column) => page.locator(`[role=row][aria-rowindex="${row + 2}"] [role=gridcell]`).nth(column),
    async signIn(name) {
      await page.getByLabel('Name').fill(name);
      await page.getByLabel('Password').fill(password);
      await button('Sign in').click();
    },
  };
}

const axeSource = readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8');

export async function seriousViolations(page) {
  if (!(await page.evaluate('!!window.axe'))) await page.evaluate(axeSource);
  const { violations } = await page.evaluate("axe.run({ resultTypes: ['violations'], preload: false })");
  return violations
    .filter(({ impact }) => impact === 'serious' || impact === 'critical')
    .map(({ id, nodes }) => `${id}: ${nodes[0].html}`);
}
