// The login of the floor and the peers: as cheap as one can be, like a session that is already in a cache.
import { type Account, TENANT } from './contract.js';

export const bearerOf = ({ password }: Account): { authorization: string } => ({ authorization: `Bearer ${password}` });

/** Gives a function from a request to its caller's tenant. */
export function authenticator(account: Account): (request: { headers: { authorization?: string } }) => number {
  const { authorization } = bearerOf(account);
  return ({ headers }) => {
    if (headers.authorization !== authorization) throw new Error('The caller is not signed in.');
    return TENANT;
  };
}
