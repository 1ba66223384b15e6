import { IncomingMessage } from 'node:http';
import type { Settings } from '../config/settings.js';

/**
 * A request that counts as an upgrade only at a WebSocket channel. Node takes any other out of HTTP's hands as well:
 * the body of a call that offers HTTP/2 would go unread, and the connection of a 404 would stay open for good.
 */
export function requestClass({ server, channels }: Settings): typeof IncomingMessage {
  const sockets = Object.values(channels).filter(({ type }) => type === 'websocket');
  const paths = new Set(sockets.map(({ path }) => server.basePath + path));
  class GatewayRequest extends IncomingMessage {
    declare private offersUpgrade: boolean;

    get upgrade(): boolean {
      return this.offersUpgrade && this.method === 'GET' && paths.has(this.url?.split('?')[0] ?? '');
    }

    set upgrade(offered: boolean) {
      this.offersUpgrade = offered;
    }
  }
  return GatewayRequest;
}
