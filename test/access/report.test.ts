import t from 'tap';
import { accessReport } from '../../server/access/access-report.js';
import { startTenants } from './tenants.js';

t.test('the report of tierwire check says who can reach what', async (t) => {
  const { rules, data, services } = (await startTenants(t)).runtime;
  const report = accessReport(rules, data.tables.model, services).join('\n');
  t.match(report, /desk \(Desk\): authenticated/);
  t.match(report, /Customer\n +read, insert, update: authenticated.*\n +delete: bosses \(role boss\)/);
  t.match(report, /rows where \{ tenantId: '\$user\.tenantId' \}, unless admins/);
  t.match(report, /read rating: bosses/);
  t.match(report, /Audit, only through services/);
  t.match(report, /Vault\n +read, insert, update, delete: nobody \(no rule\)/);
});
