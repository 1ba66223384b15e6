import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';
import { LRUCache } from 'lru-cache';

/** An IP address. An IPv4-mapped IPv6 address counts as IPv4, so both spellings meet the same rules. */
export interface Address {
  readonly bits: 32 | 128;
  readonly value: bigint;
  /** The canonical spelling. */
  readonly text: string;
  /** See `addressKey`. */
  readonly key: string;
}

const parsed = new LRUCache<string, Address>({ max: 10_000 });

export function parseAddress(text: string): Address | undefined {
  const known = parsed.get(text);
  if (known) return known;
  // Node refuses the octal, hexadecimal and short IPv4 forms that ipaddr.js would guess at.
  const bare = text.length > 100 || isIP(text) === 0 ? '' : text.replace(/%.*/, '');
  if (!ipaddr.isValid(bare)) return undefined;
  const ip = ipaddr.process(bare);
  const value = ip.toByteArray().reduce((sum, byte) => (sum << 8n) | BigInt(byte), 0n);
  const [bits, canonical] = [ip.kind() === 'ipv4' ? 32 : 128, ip.toString()] as const;
  const key = `address:${bits === 128 ? (value >> 64n).toString(16) : canonical}`;
  const address: Address = { bits, value, text: canonical, key };
  parsed.set(text, address);
  return address;
}

/** Names whoever has this address. One IPv6 subscriber has a whole /64. */
export const addressKey = (text: string): string => parseAddress(text)?.key ?? 'address:unknown';
