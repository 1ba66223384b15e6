import { BelongsTo, Column, Entity, HasMany } from 'tierwire';
import * as z from 'zod/mini';

const filledIn = z.string().check(z.minLength(1));
const money = z.string().check(z.regex(/^\d+\.\d\d$/));

@Entity('Customer', { table: 'customers' })
export class Customer {
  @Column('int4', { key: true, generated: true }) id!: number;
  @Column('text', { check: filledIn }) name!: string;
  @Column('text', { check: z.email() }) email!: string;
  @Column('text') city!: string;
  @Column('int4', { version: true }) version!: number;
}

@Entity('Product', { table: 'products' })
export class Product {
  @Column('int4', { key: true, generated: true }) id!: number;
  @Column('text', { check: filledIn }) name!: string;
  @Column('numeric', { check: money }) price!: string;
  @Column('int4', { version: true }) version!: number;
}

@Entity('Order', { table: 'orders' })
export class Order {
  @Column('int4', { key: true, generated: true }) id!: number;
  @Column('int4') tenantId!: number;
  @Column('int4') customerId!: number;
  @Column('text', { check: filledIn }) status!: string;
  @Column('timestamptz') placedAt!: Date;
  @Column('int4', { version: true }) version!: number;
  @BelongsTo(() => Customer, 'customerId') customer?: Customer;
  @HasMany(() => OrderLine, 'orderId') lines?: OrderLine[];
}

@Entity('OrderLine', { table: 'order_lines' })
export class OrderLine {
  @Column('int4', { key: true, generated: true }) id!: number;
  @Column('int4') orderId!: number;
  @Column('int4') productId!: number;
  @Column('int4', { check: z.number().check(z.minimum(1)) }) quantity!: number;
  @Column('numeric', { check: money }) price!: string;
  @Column('int4', { version: true }) version!: number;
  @BelongsTo(() => Order, 'orderId') order?: Order;
  @BelongsTo(() => Product, 'productId') product?: Product;
}

export const entities = [Customer, Product, Order, OrderLine];
