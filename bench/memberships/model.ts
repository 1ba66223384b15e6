import { BelongsTo, Column, Entity, HasMany } from '../../shared/index.js';

@Entity('Membership', { table: 'memberships' })
export class Membership {
  @Column('int4', { key: true }) userId!: number;
  @Column('int4', { key: true }) orgId!: number;
  @Column('text') role!: string;
}

@Entity('Customer', { table: 'customers' })
export class Customer {
  @Column('int4', { key: true }) id!: number;
  @Column('int4') orgId!: number;
  @Column('text') name!: string;
  @Column('int4', { version: true }) version!: number;
}

@Entity('Order', { table: 'orders' })
export class Order {
  @Column('int4', { key: true }) id!: number;
  @Column('int4') orgId!: number;
  @Column('int4') customerId!: number;
  @Column('text', { nullable: true }) note?: string | null;
  @Column('int4', { version: true }) version!: number;
  @BelongsTo(() => Customer, 'customerId') customer?: Customer;
  @HasMany(() => Line, 'orderId') lines?: Line[];
}

@Entity('Line', { table: 'lines' })
export class Line {
  @Column('int4', { key: true }) id!: number;
  @Column('int4') orderId!: number;
  @Column('int4') quantity!: number;
  @Column('numeric') price!: string;
  @Column('int4', { version: true }) version!: number;
  @BelongsTo(() => Order, 'orderId') order?: Order;
}

/** The login module. A user's name is their id, and the id of their own organisation. */
export default { authenticate: (name: string) => ({ id: Number(name), roles: [], orgId: Number(name) }) };
