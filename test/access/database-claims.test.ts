import { randomBytes } from 'node:crypto';
import t from 'tap';
import { parseSettings } from '../../server/config/settings.js';
import { createTestDatabase } from '../support/database.js';
import { claimsSql, passesClaims } from '../support/database-claims.js';

await t.test('policies and triggers know the user', async (t) => {
  const { url, query } = await createTestDatabase(t);
  const role = `app_${randomBytes(6).toString('hex')}`;
  await query(`create role ${role} login password '${role}'`);
  t.teardown(() => query(`drop owned by ${role} cascade; drop role ${role}`));
  await query(`grant create on database ${new URL(url).pathname.slice(1)} to ${role}; ${claimsSql(role)}`);
  await passesClaims(t, { url: Object.assign(new URL(url), { username: role, password: role }).href, query });
});

await t.test("only settings of one's own can be given", async (t) => {
  const parse = (claims) => () => parseSettings({ database: { claims } }, '.');
  for (const name of ['role', 'search_path', 'a.b; reset all', 'tierwire.key_0_0'])
    t.throws(parse({ [name]: '$user.id' }), /setting of your own/);
  t.throws(parse({ 'app.id': '$usr.id' }), /is no claim/);
});
