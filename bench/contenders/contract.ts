// What the contenders share with the harness on both models.

export const TENANT = 1;
export const BODY_LIMIT = 16 * 1024 * 1024;

export interface Account {
  name: string;
  password: string;
}

/** Starts a server on a free loopback port, and gives its URL. */
export type Serve = (databaseUrl: string, account: Account) => Promise<string>;

export interface Versioned {
  id: number;
  version: number;
}

export interface OrderKeys {
  id: number;
  lineIds: number[];
}
