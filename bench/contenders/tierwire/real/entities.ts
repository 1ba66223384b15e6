import { BelongsTo, Column, Entity, HasMany, Rule, type RuleResult } from 'tierwire';
import * as z from 'zod/mini';
import { lineProblem, orderProblem } from '../../rules.js';

const filledIn = z.string().check(z.minLength(1));

@Entity('Customer', { table: 'customers' })
export class Customer {
  @Column('int4', { key: true, generated: true }) id!: number;
  @Column('int4') tenantId!: number;
  @Column('text', { check: filledIn }) name!: string;
  @Column('text', { check: z.email() }) email!: string;
  @Column('text') city!: string;
  @Column('int4', { version: true }) version!: number;
}

@Entity('Order', { table: 'orders' })
export class Order {
  @Column('int4', { key: true, generated: true }) id!: number;
  @Column('int4') tenantId!: number;
  @Column('int4') customerId!: number;
  @Column('text', { check: filledIn }) status!: string;
  @Column('text') note!: string;
  @Column('timestamptz') placedAt!: Date;
  @Column('timestamptz', { nullable: true }) changedAt?: Date | null;
  @Column('int4', { version: true }) version!: number;
  @BelongsTo(() => Customer, 'customerId') customer?: Customer;
  @HasMany(() => OrderLine, 'orderId', { owned: true }) lines?: OrderLine[];

  @Rule()
  explainsHold(): RuleResult {
    return orderProblem(this);
  }
}

@Entity('OrderLine', { table: 'order_lines' })
export class OrderLine {
  @Column('int4', { key: true, generated: true }) id!: number;
  @Column('int4') orderId!: number;
  @Column('text', { check: filledIn }) product!: string;
  @Column('int4', { check: z.number().check(z.minimum(1)) }) quantity!: number;
  @Column('numeric', { check: z.string().check(z.regex(/^\d+\.\d\d$/)) }) price!: string;
  @Column('timestamptz', { nullable: true }) changedAt?: Date | null;
  @Column('int4', { version: true }) version!: number;
  @BelongsTo(() => Order, 'orderId') order?: Order;

  @Rule()
  staysUnderLimit(): RuleResult {
    return lineProblem(this);
  }
}

export const entities = [Customer, Order, OrderLine];
