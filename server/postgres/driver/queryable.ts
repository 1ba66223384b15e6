/** Anything that runs one parameterized statement and gives its rows as objects. */
export interface Queryable {
  query<Row extends object>(text: string, values?: unknown[]): Promise<{ rows: Row[] }>;
}
