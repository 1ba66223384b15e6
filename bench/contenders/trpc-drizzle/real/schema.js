import { relations } from 'drizzle-orm';
import { integer, numeric, pgTable, serial, text, timestamp } from 'drizzle-orm/pg-core';

const versioned = () => ({ id: serial().primaryKey(), version: integer().default(1) });
const instant = (name) => timestamp(name, { withTimezone: true });
// Drizzle's hook: it runs for inserts too, since the column has no default.
const stamped = () => ({ ...versioned(), changedAt: instant('changed_at').$onUpdate(() => new Date()) });

export const customers = pgTable('customers', {
  ...versioned(),
  tenantId: integer('tenant_id'),
  name: text(),
  email: text(),
  city: text(),
});
export const orders = pgTable('orders', {
  ...stamped(),
  tenantId: integer('tenant_id'),
  customerId: integer('customer_id'),
  status: text(),
  note: text(),
  placedAt: instant('placed_at'),
});
export const lines = pgTable('order_lines', {
  ...stamped(),
  orderId: integer('order_id'),
  product: text(),
  quantity: integer(),
  price: numeric(),
});

export const orderRelations = relations(orders, (relate) => ({
  customer: relate.one(customers, { fields: [orders.customerId], references: [customers.id] }),
  lines: relate.many(lines),
}));
export const lineRelations = relations(lines, ({ one }) => ({
  order: one(orders, { fields: [lines.orderId], references: [orders.id] }),
}));
