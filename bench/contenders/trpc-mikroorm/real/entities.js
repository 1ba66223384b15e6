import { EntitySchema } from '@mikro-orm/postgresql';
import { lineProblem, orderProblem, refuse } from '../../rules.js';

const [int, text, instant] = [{ type: 'integer' }, { type: 'text' }, { type: 'datetime' }];
const common = () => ({ id: { ...int, primary: true, autoincrement: true }, version: { ...int, version: true } });
const changedAt = { ...instant, nullable: true };
const tenantFilter = (cond) => ({ tenant: { name: 'tenant', cond, default: true } });

function hooksOf(problemOf) {
  const checkAndStamp = ({ entity }) => {
    refuse(problemOf(entity));
    entity.changedAt = new Date();
  };
  return { beforeCreate: [checkAndStamp], beforeUpdate: [checkAndStamp] };
}

export const Customer = new EntitySchema({
  name: 'Customer',
  tableName: 'customers',
  filters: tenantFilter(({ tenantId }) => ({ tenantId })),
  properties: { ...common(), tenantId: int, name: text, email: text, city: text },
});

export const Order = new EntitySchema({
  name: 'Order',
  tableName: 'orders',
  filters: tenantFilter(({ tenantId }) => ({ tenantId })),
  hooks: hooksOf(orderProblem),
  properties: {
    ...common(),
    tenantId: int,
    customer: { kind: 'm:1', entity: 'Customer' },
    status: text,
    note: text,
    placedAt: instant,
    changedAt,
    lines: { kind: '1:m', entity: 'Line', mappedBy: 'order', orderBy: { id: 'asc' } },
  },
});

export const Line = new EntitySchema({
  name: 'Line',
  tableName: 'order_lines',
  filters: tenantFilter(({ tenantId }) => ({ order: { tenantId } })),
  hooks: hooksOf(lineProblem),
  properties: {
    ...common(),
    order: { kind: 'm:1', entity: 'Order' },
    product: text,
    quantity: int,
    price: { type: 'decimal', scale: 2 },
    changedAt,
  },
});
