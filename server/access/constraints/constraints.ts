import type { ConstraintSettings, Settings } from '../../config/settings.js';
import type { Caller, Verdict } from '../caller.js';
import { parseAddress } from '../../config/address.js';
import { matches, parseAddressPattern } from '../../config/address-pattern.js';

/** One constraint with all of its verdicts made in advance, since it is checked on every call. */
interface Rule {
  description: string;
  /** Refuses a caller for where or how it connects, which no login can mend. */
  refusePeer?(caller: Caller): Verdict | undefined;
  judgeUser(user: Caller['user']): Verdict;
  wantsUser: boolean;
}

const allow = (reason: string): Verdict => Object.freeze({ allowed: true, reason });
const refuse = (reason: string): Verdict => Object.freeze({ allowed: false, reason });
const unconstrained = refuse('no constraint is set, so access is closed');

function builtIn(name: string, description: string, anonymous: boolean, signedIn: boolean): [string, Rule] {
  const reason = `built-in constraint "${name}" admits ${description}`;
  const [yes, no] = [allow(reason), refuse(reason)];
  const judgeUser: Rule['judgeUser'] = (user) => ((user ? signedIn : anonymous) ? yes : no);
  return [name, { description, judgeUser, wantsUser: signedIn && !anonymous }];
}

function describeRule({ roles, allow, deny, secure }: ConstraintSettings): string {
  return [
    roles ? `role ${roles.join(' or ')}` : 'anyone',
    allow && `from ${allow.join(' or ')}`,
    deny?.length && `not from ${deny.join(' or ')}`,
    secure && 'over TLS',
  ]
    .filter(Boolean)
    .join(', ');
}

function compile(name: string, constraint: ConstraintSettings, settings: Settings): Rule {
  const at = (...path: Array<string | number>) =>
    `constraint "${name}" (${settings.locate(['security', 'constraints', name, ...path])})`;
  const description = describeRule(constraint);
  const allowed = constraint.allow?.map(parseAddressPattern);
  const denied = (constraint.deny ?? []).map((text, index) => ({
    pattern: parseAddressPattern(text),
    verdict: refuse(`${at('deny', index)} denies ${text}`),
  }));
  const deniesHosts = denied.some(({ pattern }) => pattern.kind === 'host');
  const roles = constraint.roles && new Set(constraint.roles);

  const passed = allow(`${at()} admits ${description}`);
  const insecure = refuse(`${at('secure')} requires TLS`);
  const unknownAddress = refuse(`${at('deny')} denies addresses, and the caller's is unknown`);
  const unknownHost = refuse(`${at('deny')} denies host names, and looking up the caller's failed`);
  const outside = refuse(`${at('allow')} allows only ${constraint.allow?.join(', ')}`);
  const anonymous = refuse(`${at('roles')} requires a login with the role ${constraint.roles?.join(' or ')}`);
  const lacksRole = refuse(`${at('roles')} requires the role ${constraint.roles?.join(' or ')}`);

  return {
    description,
    wantsUser: roles !== undefined,
    refusePeer(caller) {
      if (constraint.secure && !caller.secure) return insecure;
      if (!allowed && denied.length === 0) return undefined;
      const address = parseAddress(caller.address);
      for (const { pattern, verdict } of denied) if (matches(pattern, address, caller.hostNames)) return verdict;
      if (denied.length > 0 && !address) return unknownAddress;
      if (deniesHosts && caller.hostLookupFailed) return unknownHost;
      return allowed && !allowed.some((pattern) => matches(pattern, address, caller.hostNames)) ? outside : undefined;
    },
    judgeUser(user) {
      if (!roles) return passed;
      if (!user) return anonymous;
      for (const role of user.roles) if (roles.has(role)) return passed;
      return lacksRole;
    },
  };
}

export function usesHostNames(settings: Settings): boolean {
  return Object.values(settings.security.constraints)
    .flatMap(({ allow = [], deny = [] }) => [...allow, ...deny])
    .some((text) => parseAddressPattern(text).kind === 'host');
}

/** Decides whether a caller passes a named constraint, and says why. */
export class Constraints {
  readonly usesHostNames: boolean;
  private readonly rules = new Map<string | undefined, Rule>([
    builtIn('public', 'anyone', true, true),
    builtIn('authenticated', 'anyone who is signed in', false, true),
    builtIn('nobody', 'nobody', false, false),
  ]);

  constructor(settings: Settings) {
    for (const [name, constraint] of Object.entries(settings.security.constraints)) {
      this.rules.set(name, compile(name, constraint, settings));
    }
    this.usesHostNames = usesHostNames(settings);
  }

  check(name: string | undefined, caller: Caller): Verdict {
    const rule = this.rules.get(name);
    if (!rule) return name === undefined ? unconstrained : refuse(`there is no constraint "${name}"`);
    return rule.refusePeer?.(caller) ?? rule.judgeUser(caller.user);
  }

  /** Whether signing in could help, which tells UNAUTHENTICATED from FORBIDDEN. */
  needsLogin(name: string | undefined, caller: Caller): boolean {
    const rule = this.rules.get(name);
    return !caller.user && rule !== undefined && rule.wantsUser && !rule.refusePeer?.(caller);
  }

  /** Whom the constraint admits, in words. */
  describe(name: string): string {
    return this.rules.get(name)?.description ?? 'nobody';
  }
}
