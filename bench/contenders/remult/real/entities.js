import { describeEntity, Fields, Relations, remult, SqlDatabase, Validators } from 'remult';
import { lineProblem, orderProblem, refuse } from '../../rules.js';

export class Customer {}
export class Order {}
export class Line {}

const common = () => ({ id: Fields.autoIncrement(), version: Fields.integer() });
const tenantId = () => Fields.integer({ dbName: 'tenant_id' });
const changedAt = () => Fields.date({ dbName: 'changed_at', allowNull: true });
const filledIn = () => Fields.string({ required: true });

const ownTenant = () => ({ tenantId: remult.user.tenantId });
const ownOrder = () =>
  SqlDatabase.rawFilter(
    ({ param }) =>
      `exists (select from orders o where o.id = order_id and o.tenant_id = ${param(remult.user.tenantId)})`,
  );

function saving(entity, { isNew }) {
  entity.changedAt = new Date();
  entity.version = isNew ? 1 : entity.version + 1;
}

describeEntity(
  Customer,
  'customers',
  { ...common(), tenantId: tenantId(), name: Fields.string(), email: Fields.string(), city: Fields.string() },
  { backendPrefilter: ownTenant },
);
describeEntity(
  Order,
  'orders',
  {
    ...common(),
    tenantId: tenantId(),
    customerId: Fields.integer({ dbName: 'customer_id' }),
    status: filledIn(),
    note: Fields.string(),
    placedAt: Fields.date({ dbName: 'placed_at' }),
    changedAt: changedAt(),
    customer: Relations.toOne(() => Customer, 'customerId'),
    lines: Relations.toMany(() => Line, 'orderId'),
  },
  {
    backendPrefilter: ownTenant,
    validation: (order) =>
      refuse(order.tenantId === remult.user.tenantId ? orderProblem(order) : "The order is another tenant's."),
    saving,
  },
);
describeEntity(
  Line,
  'order_lines',
  {
    ...common(),
    orderId: Fields.integer({ dbName: 'order_id' }),
    product: filledIn(),
    quantity: Fields.integer({ validate: Validators.min(1) }),
    price: Fields.string({ validate: Validators.regex(/^\d+\.\d\d$/) }),
    changedAt: changedAt(),
  },
  { backendPrefilter: ownOrder, validation: (line) => refuse(lineProblem(line)), saving },
);
