type CustomerCells = [id: number | null, tenantId: number, name: string, email: string, city: string, version: number];
export type OrderRow = [
  id: number,
  tenantId: number,
  status: string,
  note: string,
  placedAt: Date,
  changedAt: Date,
  version: number,
  ...customer: CustomerCells,
];
export type LineRow = [id: number, product: string, quantity: number, price: string, changedAt: Date, version: number];

// Writes travel as columns, ready for `unnest`.
export type OrderColumns = [
  tenantIds: number[],
  customerIds: number[],
  statuses: string[],
  notes: string[],
  placedAt: string[],
];
export type LineColumns = [orderPositions: number[], products: string[], quantities: number[], prices: string[]];
export type KeyColumns = [ids: number[], versions: number[]];
export type ChangeColumns = [...KeyColumns, quantities: number[]];
