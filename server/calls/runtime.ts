import { randomBytes } from 'node:crypto';
import type { FastifyBaseLogger } from 'fastify';
import type { ReplyExtras } from '../../shared/wire/envelope.js';
import type { Settings } from '../config/settings.js';
import { settingsError } from '../config/settings-error.js';
import { Memory } from '../limits/memory.js';
import type { DataLayer } from '../write/data-layer.js';
import type { Pool } from '../postgres/session/pool.js';
import type { Resolver } from '../access/constraints/host-names.js';
import type { Logins } from '../auth/logins.js';
import type { ServiceDefinition } from '../services/decorators.js';
import { ServiceInstances } from '../services/instances.js';
import type { ActiveCall } from './active-call.js';
import { RateLimiter } from './rate-limiter.js';
import { compileRules, type Rules } from './rules.js';

/** A result as it goes on the wire: `value` is packed. */
export interface Answer {
  value: unknown;
  extras?: ReplyExtras;
}

/** A method of one of the gateway's own destinations. Its arguments are as they came off the wire, unchecked. */
export type BuiltInMethod = (call: ActiveCall, args: unknown[]) => Answer | Promise<Answer> | AsyncIterable<Answer>;

export interface CallRecord {
  readonly call: ActiveCall;
  /** False when the destination or the method does not exist, so that their names are a stranger's text. */
  readonly resolved: boolean;
  readonly milliseconds: number;
  /** The error's code, if it failed. */
  readonly code: string | undefined;
}

export interface RuntimeParts {
  readonly data: DataLayer;
  readonly services: readonly ServiceDefinition[];
  readonly databaseUrl: string;
  readonly pool: Pool;
  readonly logins: Logins;
  readonly log: FastifyBaseLogger;
  readonly resolver: Resolver | undefined;
  /** False when the gateway's own tables could not be made, which leaves it able only to read. */
  readonly hasOwnTables: boolean;
}

/** One running gateway, as its channels and features see it. */
export class Runtime implements RuntimeParts {
  readonly data!: DataLayer;
  readonly services!: readonly ServiceDefinition[];
  readonly databaseUrl!: string;
  readonly pool!: Pool;
  readonly logins!: Logins;
  readonly log!: FastifyBaseLogger;
  readonly resolver: Resolver | undefined;
  readonly hasOwnTables!: boolean;

  /** By destination, whose name starts with `$`, and method. */
  readonly builtIns = new Map<string, ReadonlyMap<string, BuiltInMethod>>();
  /** Each hears of every call when it ends. */
  readonly observers: Array<(record: CallRecord) => void> = [];
  readonly calls = new Set<ActiveCall>();
  readonly instances: ServiceInstances;
  readonly memory: Memory;
  readonly rateLimiter = new RateLimiter();
  /** New calls are refused, since the gateway is stopping. */
  draining = false;
  private readonly closers: Array<() => unknown> = [];
  private readonly node = randomBytes(4).toString('hex');
  private requests = 0;

  constructor(
    parts: RuntimeParts,
    public rules: Rules,
  ) {
    Object.assign(this, parts);
    this.memory = new Memory(rules.settings.limits);
    this.instances = new ServiceInstances(rules.settings.server.sessionTimeout);
  }

  get settings(): Settings {
    return this.rules.settings;
  }

  nextRequestId(): string {
    return `${this.node}-${(++this.requests).toString(36)}`;
  }

  /**
   * The rules that `next` would put in force, or a `StartupError`. What is fixed at start-up (the server, the
   * database, modules, routes, limits and the kind of login) stays as it is.
   */
  prepareRules(next: Settings): Rules {
    const { server, database, modules, channels, limits, security, odata, live } = this.settings;
    const guarded = Object.entries(channels).map(([name, channel]) => {
      if (!Object.hasOwn(next.channels, name))
        throw settingsError(next, ['channels'], `removing the channel "${name}" takes a restart`);
      return [name, { ...channel, constraint: next.channels[name]?.constraint }] as const;
    });
    const settings: Settings = {
      ...next,
      server: { ...server, trustedProxies: next.server.trustedProxies, rateLimit: next.server.rateLimit },
      security: { ...next.security, login: security.login },
      channels: Object.fromEntries(guarded),
      ...{ database, modules, limits, odata, live },
    };
    return compileRules(settings, this.data.tables.model, this.services, this.resolver);
  }

  applyRules(rules: Rules): void {
    this.rules = rules;
    this.logins.reconfigure(rules.settings);
  }

  /** `closer` runs when the gateway closes, before those that were added earlier. */
  onClose(closer: () => unknown): void {
    this.closers.push(closer);
  }

  async close(): Promise<void> {
    for (const closer of this.closers.splice(0).reverse()) {
      try {
        await closer();
      } catch (error) {
        this.log.error({ err: error }, 'Part of the gateway did not close cleanly');
      }
    }
  }
}
