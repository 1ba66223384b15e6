import { Remult } from 'remult';
import { bearerOf } from '../../bearer.js';
import { jsonSession } from '../../json-session.js';
import { Orders } from './orders.js';

export function signIn(url, account) {
  const bearer = bearerOf(account);
  const httpClient = (target, init) => fetch(target, { ...init, headers: { ...init?.headers, ...bearer } });
  const client = new Remult({ url: `${url}/api`, httpClient });
  const call = (name, input) => client.call(Orders[name], undefined, input);
  return jsonSession(call, call);
}
