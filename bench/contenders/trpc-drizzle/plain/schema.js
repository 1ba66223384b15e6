import { relations } from 'drizzle-orm';
import { integer, numeric, pgTable, serial, text, timestamp } from 'drizzle-orm/pg-core';

const table = (name, columns) =>
  pgTable(name, { id: serial().primaryKey(), ...columns, version: integer().default(1) });

export const customers = table('customers', { name: text(), email: text(), city: text() });
export const products = table('products', { name: text(), price: numeric() });
export const orders = table('orders', {
  tenantId: integer('tenant_id'),
  customerId: integer('customer_id'),
  status: text(),
  placedAt: timestamp('placed_at', { withTimezone: true }),
});
export const lines = table('order_lines', {
  orderId: integer('order_id'),
  productId: integer('product_id'),
  quantity: integer(),
  price: numeric(),
});

export const orderRelations = relations(orders, ({ one, many }) => ({
  customer: one(customers, { fields: [orders.customerId], references: [customers.id] }),
  lines: many(lines),
}));
export const lineRelations = relations(lines, ({ one }) => ({
  order: one(orders, { fields: [lines.orderId], references: [orders.id] }),
  product: one(products, { fields: [lines.productId], references: [products.id] }),
}));
