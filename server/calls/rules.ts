import type { Model } from '../../shared/model/model.js';
import type { Settings } from '../config/settings.js';
import type { Resolver } from '../access/constraints/host-names.js';
import { Peers } from '../access/constraints/peer.js';
import { Policy } from '../access/policy.js';
import type { ServiceDefinition } from '../services/decorators.js';
import { type Destination, resolveDestinations } from '../services/destinations.js';

/** Everything that a reload replaces. A call keeps the rules that it began under. */
export interface Rules {
  readonly settings: Settings;
  readonly policy: Policy;
  readonly peers: Peers;
  readonly destinations: ReadonlyMap<string, Destination>;
}

/** Throws a `StartupError` when the settings name something that the application does not have. */
export function compileRules(
  settings: Settings,
  model: Model,
  services: readonly ServiceDefinition[],
  resolver?: Resolver,
): Rules {
  return {
    settings,
    policy: new Policy(settings, model),
    peers: new Peers(settings, resolver),
    destinations: resolveDestinations(settings, services),
  };
}
