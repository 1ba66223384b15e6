import { authenticator } from '../../bearer.js';
import { serveApi } from '../serve-api.js';
import { Customer, Line, Order } from './entities.js';
import { Orders } from './orders.js';

export function serve(url, account) {
  const tenantOf = authenticator(account);
  const getUser = async (request) => ({ id: account.name, tenantId: tenantOf(request) });
  return serveApi(url, { entities: [Customer, Order, Line], controllers: [Orders], getUser });
}
