import { domainToASCII } from 'node:url';
import { type Address, parseAddress } from './address.js';

export type AddressPattern =
  | { kind: 'any' }
  | { kind: 'mask'; bits: number; value: bigint; mask: bigint }
  | { kind: 'range'; bits: number; from: bigint; to: bigint }
  | { kind: 'host'; name: string; subdomains: boolean }
  | { kind: 'invalid'; cause: string };

const invalid = (cause: string): AddressPattern => ({ kind: 'invalid', cause });
const malformed = invalid('is not an address, network, mask, range or host name');
const ones = (count: number) => (1n << BigInt(count)) - 1n;
const unbracketed = (text: string) => parseAddress(text.trim().replace(/^\[(.*)\]$/, '$1'));

function masked({ bits, value }: Address, mask: bigint): AddressPattern {
  return { kind: 'mask', bits, value: value & mask, mask };
}

export function parseAddressPattern(text: string): AddressPattern {
  if (text === '*') return { kind: 'any' };
  const single = unbracketed(text);
  if (single) return masked(single, ones(single.bits));
  if (text.includes('/')) return parseNetwork(text);
  if (/^[\d.*]+$/.test(text) || (text.includes(':') && text.includes('*'))) return parseWildcard(text);
  const [first = '', last = '', ...rest] = text.split('-');
  const from = unbracketed(first);
  if (from && rest.length === 0) return parseRange(from, last.trim());
  return parseHostName(text);
}

function parseNetwork(text: string): AddressPattern {
  const [base = '', suffix = '', ...rest] = text.split('/').map((part) => part.trim());
  const address = unbracketed(base);
  if (!address || rest.length > 0) return malformed;
  if (/^\d{1,3}$/.test(suffix)) {
    const width = base.includes(':') ? 128 : 32;
    const free = width - Number(suffix);
    if (free < 0 || free > address.bits)
      return invalid(`needs a prefix length from ${width - address.bits} to ${width}`);
    return masked(address, ones(address.bits) ^ ones(free));
  }
  const mask = parseAddress(suffix);
  if (mask?.bits !== 32 || address.bits !== 32) return malformed;
  // 10.1.2.3/0.0.0.0 is one host on a router and every host as a netmask.
  if (mask.value === 0n && address.value !== 0n) return invalid('is ambiguous; write /32 or /0');
  const isLowOnes = (value: bigint) => (value & (value + 1n)) === 0n;
  const inverse = mask.value ^ ones(32);
  if (isLowOnes(inverse)) return masked(address, mask.value);
  return isLowOnes(mask.value) ? masked(address, inverse) : invalid('has a netmask with gaps');
}

function parseWildcard(text: string): AddressPattern {
  const [separator, count, width] = text.includes(':') ? ([':', 8, 16] as const) : (['.', 4, 8] as const);
  const groups = text.split(separator);
  if (groups.includes('')) return invalid('needs every group before the * written out');
  while (groups.length < count && groups.at(-1) === '*') groups.push('*');
  const address = parseAddress(groups.map((group) => (group === '*' ? '0' : group)).join(separator));
  if (groups.length !== count || address?.bits !== count * width) return malformed;
  return masked(
    address,
    groups.reduce((mask, group) => (mask << BigInt(width)) | (group === '*' ? 0n : ones(width)), 0n),
  );
}

function parseRange(from: Address, last: string): AddressPattern {
  const to = unbracketed(from.bits === 32 && /^\d+$/.test(last) ? from.text.replace(/\d+$/, last) : last);
  if (to?.bits !== from.bits) return invalid('must end in an address of the same family');
  if (to.value < from.value) return invalid('ends before it starts');
  return { kind: 'range', bits: from.bits, from: from.value, to: to.value };
}

function parseHostName(text: string): AddressPattern {
  const subdomains = text.startsWith('*.');
  const written = text.slice(subdomains ? 2 : 0).replace(/\.$/, '');
  const name = /^[\p{L}\p{N}\p{M}_.-]+$/u.test(written) ? domainToASCII(written) : '';
  // A mistyped address such as 10.0.0.x must not pass as a name that never matches.
  const plausible = /^([\w-]+\.)*[a-z][\w-]*$/.test(name) && !/^\d+\.\d+\.[^.]+(\.[^.]+)?$/.test(name);
  return plausible ? { kind: 'host', name, subdomains } : malformed;
}

export function matches(pattern: AddressPattern, address: Address | undefined, hostNames: readonly string[]): boolean {
  switch (pattern.kind) {
    case 'any':
      return true;
    case 'mask':
      return address?.bits === pattern.bits && (address.value & pattern.mask) === pattern.value;
    case 'range':
      return address?.bits === pattern.bits && address.value >= pattern.from && address.value <= pattern.to;
    case 'host':
      return hostNames.some((name) => (pattern.subdomains ? name.endsWith(`.${pattern.name}`) : name === pattern.name));
    case 'invalid':
      return false;
  }
}
