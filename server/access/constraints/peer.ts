import type { IncomingMessage } from 'node:http';
import type { TLSSocket } from 'node:tls';
import type { Settings } from '../../config/settings.js';
import type { Caller } from '../caller.js';
import { type Address, parseAddress } from '../../config/address.js';
import { type AddressPattern, matches, parseAddressPattern } from '../../config/address-pattern.js';
import { usesHostNames } from './constraints.js';
import { HostNames, type Resolver } from './host-names.js';

export type Peer = Omit<Caller, 'user'>;

const noNames: readonly string[] = Object.freeze([]);

function entries(header: string | string[] | undefined): string[] {
  return header === undefined ? [] : String(header).split(',');
}

/** Some proxies add the client's port. */
function parseHop(hop: string): Address | undefined {
  return parseAddress(hop.trim().replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, '$1$2'));
}

/** Works out where a request comes from, believing forwarded headers only as far as trusted proxies wrote them. */
export class Peers {
  private readonly proxies: AddressPattern[];
  private readonly hostNames?: HostNames;

  constructor(settings: Settings, resolver?: Resolver) {
    this.proxies = settings.server.trustedProxies.map(parseAddressPattern);
    if (usesHostNames(settings)) this.hostNames = new HostNames(resolver);
  }

  identify(request: IncomingMessage): Peer | Promise<Peer> {
    const peer = this.trace(request);
    const lookup = this.hostNames?.lookUp(peer.address);
    if (!lookup) return peer;
    return lookup instanceof Promise ? lookup.then((names) => ({ ...peer, ...names })) : { ...peer, ...lookup };
  }

  private isProxy(address: Address | undefined): boolean {
    return address !== undefined && this.proxies.some((pattern) => matches(pattern, address, noNames));
  }

  private trace({ socket, headers }: IncomingMessage): Peer {
    let address = parseAddress(socket.remoteAddress ?? '');
    let secure = (socket as Partial<TLSSocket>).encrypted === true;
    if (this.isProxy(address)) {
      const hops = entries(headers['x-forwarded-for']);
      const protocols = entries(headers['x-forwarded-proto']);
      let crossed = 0;
      // An unreadable hop leaves the address unknown. Falling back to the proxy's would lend the caller its rights.
      while (crossed < hops.length && this.isProxy(address)) address = parseHop(hops.at(-++crossed) ?? '');
      const believed = protocols.slice(-Math.max(crossed, 1));
      if (believed[0] !== undefined) secure = /^(https|wss)$/i.test(believed[0].trim());
    }
    return { address: address?.text ?? 'unknown', secure, hostNames: noNames };
  }
}
