// What a contender's plain/client exports. The plain model has no hook and no rule over a whole entity.
import type { Account, OrderKeys, Versioned } from './contract.js';

export type Open = (url: string, account: Account) => Contender | Promise<Contender>;

export interface LoadedCustomer extends Versioned {
  name: string;
  email: string;
  city: string;
}

export interface LoadedProduct extends Versioned {
  name: string;
  price: string;
}

export interface LoadedLine extends Versioned {
  quantity: number;
  price: string;
  product: LoadedProduct;
}

export interface LoadedOrder extends Versioned {
  tenantId: number;
  status: string;
  placedAt: Date;
  customer: LoadedCustomer;
  lines: LoadedLine[];
}

export interface NewOrder {
  tenantId: number;
  customerId: number;
  status: string;
  placedAt: Date;
  lines: Array<{ productId: number; quantity: number; price: string }>;
}

export interface EditedLine extends Versioned {
  quantity: number;
}

export interface Calls {
  /** One call in one request, which is recorded for wrk to repeat. */
  add(a: number, b: number): Promise<number>;
  addAll(pairs: ReadonlyArray<readonly [number, number]>): Promise<number[]>;
}

export interface Data {
  /** The first orders by key. */
  load(count: number): Promise<LoadedOrder[]>;
  /** In one transaction. The keys come in the order of the input. */
  insert(orders: readonly NewOrder[]): Promise<OrderKeys[]>;
  /** Reads the first lines by key. `save` writes them all and renews their versions, or none if one is stale. */
  edit(count: number): Promise<{ lines: EditedLine[]; save(): Promise<void> }>;
}

export interface Contender {
  calls?: Calls;
  data?: Data;
}
