// Plain copies of what a contender gives. Making one reads every field, so that laziness gains nothing.
import type { Line, Order, OrderDetail } from '../../contenders/real-contract.js';

export function lineValues({ id, product, quantity, price, changedAt, version }: Line): Line {
  return { id, product, quantity, price, changedAt, version };
}

export function orderValues({
  id,
  tenantId,
  status,
  note,
  placedAt,
  changedAt,
  version,
  customer: given,
}: Order): Order {
  const customer = given && {
    id: given.id,
    tenantId: given.tenantId,
    name: given.name,
    email: given.email,
    city: given.city,
    version: given.version,
  };
  return { id, tenantId, status, note, placedAt, changedAt, version, customer };
}

export function detailValues(order: OrderDetail | null): OrderDetail | null {
  return order && { ...orderValues(order), lines: order.lines.map(lineValues) };
}
