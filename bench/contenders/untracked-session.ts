import type { Versioned } from './contract.js';
import type { Line, NewLine, OrderChange, OrderDetail, Session, Stamped } from './real-contract.js';

export interface LineChange extends Versioned {
  quantity: number;
}

/** The order's version is checked only when its status changes. */
export interface OrderSave extends Versioned {
  status?: string;
  change?: LineChange;
  remove?: Versioned;
  add?: NewLine;
}

export interface OrderSaved {
  order?: Stamped;
  changed?: Stamped;
  added?: Stamped;
}

/** The requests of a contender whose client does not track changes. */
export interface Api extends Pick<Session, 'detail' | 'list' | 'insert' | 'revise'> {
  lines(after: number, count: number): Promise<Line[]>;
  saveOrder(save: OrderSave): Promise<OrderSaved>;
  /** Answers in the order of the input. */
  updateLines(changes: LineChange[]): Promise<Stamped[]>;
  removeLines(lines: Versioned[]): Promise<unknown>;
}

const versioned = ({ id, version }: Versioned): Versioned => ({ id, version });

export function orderSaveOf(order: Versioned & { lines: Versioned[] }, change: OrderChange): OrderSave {
  const [first, last] = [order.lines[0], order.lines.at(-1)];
  const { status, quantity, removeLast, add } = change;
  return {
    ...versioned(order),
    status,
    change: first && quantity !== undefined ? { ...versioned(first), quantity } : undefined,
    remove: last && removeLast ? versioned(last) : undefined,
    add,
  };
}

async function saveOrder(api: Api, order: OrderDetail, change: OrderChange): Promise<void> {
  const saved = await api.saveOrder(orderSaveOf(order, change));
  if (saved.order) Object.assign(order, saved.order, { status: change.status });
  if (saved.changed && order.lines[0]) Object.assign(order.lines[0], saved.changed, { quantity: change.quantity });
  if (change.removeLast) order.lines.pop();
  if (change.add && saved.added) order.lines.push({ ...change.add, ...saved.added });
}

/** Does by hand what a tracking client does: sends what changed with its version, and takes in the answer. */
export function untrackedSession(api: Api): Session {
  return {
    ...api,
    async editOrder(id) {
      const order = await api.detail(id);
      if (!order) throw new Error(`There is no order ${id}.`);
      return { order, save: (change) => saveOrder(api, order, change) };
    },
    async editLines(after, count) {
      const lines = await api.lines(after, count);
      return {
        lines,
        async save() {
          const saved = await api.updateLines(lines.map(({ id, version, quantity }) => ({ id, version, quantity })));
          for (const [at, line] of lines.entries()) Object.assign(line, saved[at]);
        },
        remove: () => api.removeLines(lines.map(versioned)),
      };
    },
  };
}
