// What a contender's real/client exports. The real model has row rules, entity rules and a stamping hook.
import type { Account, OrderKeys, Versioned } from './contract.js';

/** Each call gives another signed-in client, whose user belongs to `TENANT`. */
export type SignIn = (url: string, account: Account) => Session | Promise<Session>;

/** The server sets `changedAt` in every insert and update. */
export interface Stamped extends Versioned {
  changedAt?: Date | null;
}

export interface Customer extends Versioned {
  tenantId: number;
  name: string;
  email: string;
  city: string;
}

export interface NewLine {
  product: string;
  quantity: number;
  price: string;
}

export interface Line extends NewLine, Stamped {}

interface OrderValues {
  tenantId: number;
  status: string;
  note: string;
  placedAt: Date;
}

export interface NewOrder extends OrderValues {
  customerId: number;
  lines: NewLine[];
}

export interface Order extends OrderValues, Stamped {
  /** Absent when it belongs to another tenant. */
  customer?: Customer | null;
}

export interface OrderDetail extends Order {
  /** By key. */
  lines: Line[];
}

export interface OrderChange {
  status?: string;
  /** The new quantity of the first line. */
  quantity?: number;
  removeLast?: boolean;
  add?: NewLine;
}

/** A change that sets the status and the first line's quantity, removes the last line and adds one. */
export type Revision = Required<Omit<OrderChange, 'removeLast'>>;

export interface OrderEditor {
  order: OrderDetail;
  /** Changes `order` and saves it, which renews its keys, versions and stamps. */
  save(change: OrderChange): Promise<void>;
}

export interface LinesEditor {
  lines: Line[];
  /** Writes each line's quantity, and renews its version and stamp. */
  save(): Promise<void>;
  remove(): Promise<unknown>;
}

/** Every write is one request and one transaction, and checks the version of each row that it changes. */
export interface Session {
  detail(id: number): Promise<OrderDetail | null>;
  /** The tenant's first orders by key. */
  list(count: number): Promise<Order[]>;
  /** The keys come in the order of the input. */
  insert(orders: readonly NewOrder[]): Promise<OrderKeys[]>;
  editOrder(id: number): Promise<OrderEditor>;
  /** Reads the tenant's first lines whose keys are above `after`. */
  editLines(after: number, count: number): Promise<LinesEditor>;
  /** The server reads the order with its lines, changes them and saves. Gives the new line's key. */
  revise(id: number, revision: Revision): Promise<number>;
}
