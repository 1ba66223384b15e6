// The `destinations` section, checked against the services that the modules export.
import type { DestinationSettings, Settings } from '../config/settings.js';
import { type Choice, type SettingsPath, settingsError, withGiven } from '../config/settings-error.js';
import type { Assigned } from '../access/entity-rules.js';
import type { RemoteMethod, ServiceDefinition } from './decorators.js';

export interface ExposedMethod extends RemoteMethod {
  /** Checked as well as the destination's. */
  readonly constraint: Assigned | undefined;
}

export interface Destination {
  readonly name: string;
  readonly service: ServiceDefinition;
  readonly scope: DestinationSettings['scope'];
  /** Undefined for all. */
  readonly channels: readonly string[] | undefined;
  readonly constraint: Assigned;
  readonly timeout: number | undefined;
  readonly methods: ReadonlyMap<string, ExposedMethod>;
}

const isPattern = (source: string): boolean => source.includes('*');

function matches(source: string, name: string): boolean {
  const parts = source
    .split('*')
    .map((part) => part.replace(/[^\p{L}\p{N}_]/gu, (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`));
  return new RegExp(`^${parts.join('.*')}$`, 'su').test(name);
}

const exactness = (source: string): number =>
  isPattern(source) ? source.replaceAll('*', '').length : Number.POSITIVE_INFINITY;

export function resolveDestinations(
  settings: Settings,
  services: readonly ServiceDefinition[],
): Map<string, Destination> {
  const destinations = new Map<string, Destination>();
  for (const [key, section] of Object.entries(settings.destinations)) {
    const { source, scope, channels, timeout } = section;
    const path = ['destinations', key];
    const constraint = { constraint: section.constraint, path: [...path, 'constraint'] };
    for (const service of servicesOf(settings, key, section, services)) {
      const name = isPattern(source) ? service.name : key;
      if (name.startsWith('$')) throw settingsError(settings, path, 'names that start with $ are kept for the gateway');
      if (destinations.has(name)) {
        const message = `another destination also exposes "${name}"; name the service exactly in one of them`;
        throw settingsError(settings, path, message);
      }
      const methods = exposedMethods(service, key, section);
      destinations.set(name, { name, service, scope, channels, timeout, constraint, methods });
    }
  }
  return destinations;
}

/** The services that a destination matches and no other names more exactly. */
function servicesOf(
  settings: Settings,
  key: string,
  section: DestinationSettings,
  services: readonly ServiceDefinition[],
): ServiceDefinition[] {
  const { source } = section;
  const refusal = (path: SettingsPath, message: string, choice?: Choice): Error =>
    settingsError(settings, ['destinations', key, ...path], message, choice);
  const matching = services.filter(({ name }) => matches(source, name));
  if (!matching.length && source !== '*') {
    const known = services.map(({ name }) => name);
    throw refusal(['source'], withGiven('no module exports the service', source), { given: source, known });
  }
  const rivals = Object.values(settings.destinations).filter((other) => exactness(other.source) > exactness(source));
  const own = matching.filter(({ name }) => !rivals.some((other) => matches(other.source, name)));
  const known = new Set(own.flatMap(({ methods }) => [...methods.keys()]));
  for (const { name, path } of methodsNamedIn(section)) {
    if (known.has(name)) continue;
    const owner = matching.find(({ methods }) => methods.has(name));
    // It would seem to guard the method, and guard nothing.
    if (owner) throw refusal(path, `has no effect, since another destination exposes ${owner.name}; move it there`);
    throw refusal(path, 'unknown remote method', { given: name, known });
  }
  return own;
}

function methodsNamedIn(section: DestinationSettings): Array<{ name: string; path: SettingsPath }> {
  return [
    ...Object.keys(section.methods).map((name) => ({ name, path: ['methods', name] })),
    ...(['includeMethods', 'excludeMethods'] as const).flatMap(
      (list) => section[list]?.map((name, at) => ({ name, path: [list, at] })) ?? [],
    ),
  ];
}

function exposedMethods(
  { methods }: ServiceDefinition,
  key: string,
  section: DestinationSettings,
): Map<string, ExposedMethod> {
  const exposed = new Map<string, ExposedMethod>();
  for (const [name, method] of methods) {
    if (section.includeMethods?.includes(name) === false || section.excludeMethods?.includes(name)) continue;
    const constraint = Object.hasOwn(section.methods, name)
      ? { constraint: section.methods[name], path: ['destinations', key, 'methods', name] }
      : undefined;
    exposed.set(name, { ...method, constraint });
  }
  return exposed;
}
