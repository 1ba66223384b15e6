export type CustomerRow = [id: number, name: string, email: string, city: string, version: number];
export type ProductRow = [id: number, name: string, price: string, version: number];
export type OrderRow = [id: number, tenantId: number, customerId: number, status: string, at: Date, version: number];
export type LineRow = [
  id: number,
  orderId: number,
  productId: number,
  quantity: number,
  price: string,
  version: number,
];
export type Graph = [OrderRow[], CustomerRow[], LineRow[], ProductRow[]];

// Writes travel as columns, ready for `unnest`.
export type OrderColumns = [tenantIds: number[], customerIds: number[], statuses: string[], placedAt: string[]];
export type LineColumns = [orderPositions: number[], productIds: number[], quantities: number[], prices: string[]];
export type ChangeColumns = [ids: number[], quantities: number[], versions: number[]];
