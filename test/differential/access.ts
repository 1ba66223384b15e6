// Who may do what, in the variants that have access rules.
import { model, types } from './model.js';

export const users = {
  clerk: { id: 1, roles: [], tenantId: 1 },
  boss: { id: 2, roles: ['boss'], tenantId: 1 },
  admin: { id: 3, roles: ['boss', 'admin'], tenantId: 1 },
};

export const security = {
  login: { module: { authenticate: (name) => users[name] } },
  constraints: { bosses: { roles: ['boss'] }, admins: { roles: ['admin'] } },
};

const open = { read: 'authenticated', write: 'authenticated' };
const special = {
  Customer: { fields: { rating: { read: 'bosses' } } },
  Order: { fields: { approved: { write: 'bosses' } } },
  Meter: { fields: { rating: { read: 'bosses', write: 'authenticated' } } },
  Tag: { delete: 'bosses' },
  Audit: { read: 'admins', write: 'admins', insert: 'authenticated' },
};

function rulesOf(type) {
  const { fields, tenantOf } = model[type];
  const own = { tenantId: '$user.tenantId' };
  const where = tenantOf ? { [tenantOf]: own } : fields.tenantId && own;
  return { ...open, ...(where && { rows: { where, unless: 'admins' } }), ...special[type] };
}

export const entityRules = ({ access }) =>
  access ? Object.fromEntries(types.map((type) => [type, rulesOf(type)])) : { '*': open };
