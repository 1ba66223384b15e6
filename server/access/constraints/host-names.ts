import dns from 'node:dns/promises';
import { LRUCache } from 'lru-cache';
import { type Address, parseAddress } from '../../config/address.js';

/** Both methods give an empty list when there is no such record, and reject when they cannot tell. */
export interface Resolver {
  reverse(address: string): Promise<string[]>;
  forward(name: string, family: 4 | 6): Promise<string[]>;
}

export interface HostLookup {
  readonly hostNames: readonly string[];
  readonly hostLookupFailed?: boolean;
}

const failed: HostLookup = { hostNames: [], hostLookupFailed: true };
const maxNames = 10;
const maxPending = 256;
const answerLifetime = 60_000;
const failureLifetime = 5000;

function noRecords(error: NodeJS.ErrnoException): string[] {
  if (error.code === 'ENOTFOUND' || error.code === 'ENODATA') return [];
  throw error;
}

function pointerName({ bits, value, text }: Address): string {
  if (bits === 32) return `${text.split('.').reverse().join('.')}.in-addr.arpa`;
  return `${value.toString(16).padStart(32, '0').split('').reverse().join('.')}.ip6.arpa`;
}

/** Asks DNS directly: `lookup` would tie up the thread pool, and `reverse` reports an outage as "not found". */
function systemResolver(): Resolver {
  const resolver = new dns.Resolver({ timeout: 1000, tries: 2 });
  return {
    async reverse(text) {
      const address = parseAddress(text);
      if (text === '127.0.0.1' || text === '::1') return ['localhost'];
      return address ? resolver.resolvePtr(pointerName(address)).catch(noRecords) : [];
    },
    async forward(name, family) {
      if (name === 'localhost') return ['127.0.0.1', '::1'];
      return (family === 4 ? resolver.resolve4(name) : resolver.resolve6(name)).catch(noRecords);
    },
  };
}

/** Whoever owns an address can make it claim any name, so a name counts only when it leads back to the address. */
export class HostNames {
  private readonly answers = new LRUCache<string, HostLookup>({ max: 10_000, ttl: answerLifetime });
  private readonly pending = new Map<string, Promise<HostLookup>>();

  constructor(
    private readonly resolver: Resolver = systemResolver(),
    private readonly timeout = 2000,
  ) {}

  lookUp(text: string): HostLookup | Promise<HostLookup> {
    const address = parseAddress(text);
    if (!address) return failed;
    const known = this.answers.get(address.text) ?? this.pending.get(address.text);
    if (known) return known;
    if (this.pending.size >= maxPending) return failed;
    const lookup = this.ask(address);
    this.pending.set(address.text, lookup);
    return lookup;
  }

  private async ask(address: Address): Promise<HostLookup> {
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<HostLookup>((resolve) => {
      timer = setTimeout(resolve, this.timeout, failed);
    });
    const answer = await Promise.race([this.confirm(address).catch(() => failed), late]);
    clearTimeout(timer);
    this.pending.delete(address.text);
    this.answers.set(address.text, answer, { ttl: answer.hostLookupFailed ? failureLifetime : answerLifetime });
    return answer;
  }

  private async confirm(address: Address): Promise<HostLookup> {
    const claimed = (await this.resolver.reverse(address.text)).map((name) => name.toLowerCase().replace(/\.$/, ''));
    const checks = await Promise.allSettled(
      claimed.slice(0, maxNames).map(async (name) => {
        const targets = await this.resolver.forward(name, address.bits === 32 ? 4 : 6);
        return targets.some((target) => parseAddress(target)?.text === address.text) ? [name] : [];
      }),
    );
    const hostNames = checks.flatMap((check) => (check.status === 'fulfilled' ? check.value : []));
    const complete = claimed.length <= maxNames && checks.every((check) => check.status === 'fulfilled');
    return complete ? { hostNames } : { hostNames, hostLookupFailed: true };
  }
}
