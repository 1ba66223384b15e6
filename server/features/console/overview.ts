import type { EntityType } from '../../../shared/model/entity-type.js';
import type { DestinationInfo, Overview, Slot, SlotGroup } from '../../../shared/wire/console.js';
import { builtInConstraints } from '../../config/access-schema.js';
import type { Settings, SettingsInput } from '../../config/settings.js';
import type { ActiveCall } from '../../calls/active-call.js';
import { type Assigned, type Granted, rights } from '../../access/entity-rules.js';
import { decidingHooks } from '../../access/deciding-hooks.js';
import { describeCondition, describeMembership, describeRowRule } from '../../access/describe-rules.js';
import { describeMethod } from '../../services/describe.js';
import type { Destination } from '../../services/destinations.js';

export function whyRulesAreLocked({ console, file, fromCode }: Settings): string | undefined {
  if (!file) return 'This gateway has no settings file to edit.';
  const { entities, destinations, channels, metrics, security } = (fromCode?.values ?? {}) as SettingsInput;
  if (entities || destinations || channels || metrics || security?.constraints || security?.memberships)
    return 'This gateway was given rules in code, which would win over a change to its file.';
  return console?.edit ? undefined : 'Editing rules needs console.edit: true.';
}

function slotOf(label: string, path: string[], assigned: Assigned | undefined, unset: string): Slot {
  const source = assigned?.constraint === undefined ? undefined : assigned.path.join('.');
  const inheritedFrom = source === path.join('.') ? undefined : source;
  return { label, path, constraint: assigned?.constraint, inheritedFrom, unset };
}

/** Only a plain constraint can be changed from the matrix. */
function grantSlot(label: string, path: string[], granted: Granted | undefined, unset: string): Slot {
  const [only, ...others] = granted?.grants ?? [];
  if (!granted || (!only?.condition && !others.length)) return slotOf(label, path, only, unset);
  const grants = granted.grants.map(({ constraint = '', condition }) => ({
    constraint,
    where: condition && describeCondition(condition),
  }));
  return { label, grants, unset };
}

function gatewayGroup({ channels, console, metrics, locate }: Settings): SlotGroup {
  // The default channels stand nowhere in the file, so there is nothing to add a constraint to.
  const declared = locate(['channels']) !== locate([]);
  const slots = Object.entries(channels).map(([name, { constraint }]): Slot => {
    const path = declared ? ['channels', name, 'constraint'] : undefined;
    return { label: `channel ${name}`, path, constraint, unset: 'open' };
  });
  for (const [label, section] of Object.entries({ console, metrics }))
    slots.push({ label, path: [label, 'constraint'], constraint: section?.constraint, unset: 'off' });
  return { kind: 'gateway', name: 'Gateway', notes: [], slots };
}

function destinationGroup({ name, constraint, channels, methods }: Destination): SlotGroup {
  const section = constraint.path.slice(0, -1).map(String);
  const notes = [
    ...(section[1] === name ? [] : [`shares its rules with all of ${section.join('.')}`]),
    ...(channels ? [`only on ${channels.join(', ')}`] : []),
  ];
  const slots = [...methods.values()].map((method) =>
    slotOf(`${method.name}()`, [...section, 'methods', method.name], method.constraint, 'as destination'),
  );
  const whole = slotOf('all methods', [...section, 'constraint'], constraint, 'closed');
  return { kind: 'destination', name, notes, slots: [whole, ...slots] };
}

function entityGroup({ rules: { policy }, runtime }: ActiveCall, type: EntityType): SlotGroup {
  const rules = policy.rulesOf(type);
  const section = ['entities', type.name];
  const slots = (type.readOnly ? (['read'] as const) : rights).map((right) =>
    grantSlot(right, [...section, right], rules.rights[right], 'closed'),
  );
  const members = [...type.fields, ...type.relations.values()].filter(({ internal }) => !internal);
  const fields: string[] = [];
  for (const { name } of members) {
    const rule = rules.members.get(name);
    const path = [...section, 'fields', name];
    if (!rule) {
      fields.push(name);
      continue;
    }
    slots.push(
      grantSlot(`read ${name}`, [...path, 'read'], rule.read, 'no field rule'),
      grantSlot(`write ${name}`, [...path, 'write'], rule.write, rule.read ? 'as read' : 'no field rule'),
    );
  }
  const notes = [
    ...(rules.direct ? [] : ['only through services']),
    ...(rules.maxRows ? [`at most ${rules.maxRows} rows a query`] : []),
    ...rules.rows.map((rule) => describeRowRule(rule)),
    ...rules.presets.map(({ field, value }) => `sets ${field.name} to ${String(value)}`),
    ...[...policy.memberships.values()].filter((membership) => membership.type === type).map(describeMembership),
    ...decidingHooks(runtime.data.hooks, type).map(([, text]) => text),
  ];
  return { kind: 'entity', name: type.name, notes, slots, fields };
}

function destinationInfo({ rules, origin }: ActiveCall, destination: Destination): DestinationInfo {
  const { name, service, scope, constraint, channels = Object.keys(rules.settings.channels) } = destination;
  const methods = [...destination.methods.values()].map((method) => ({
    ...describeMethod(service, method),
    constraint: method.constraint?.constraint,
    allowed: [constraint, method.constraint].every((rule) => !rule || rules.policy.allows(rule, origin.caller)),
  }));
  const { description } = service;
  return { name, description, scope, constraint: constraint.constraint, channels: [...channels], methods };
}

/** Every destination and rule, including those that the caller does not pass. */
export function overview(call: ActiveCall): Overview {
  const { rules, runtime, origin } = call;
  const { settings, policy } = rules;
  const defined = settings.security.constraints;
  const destinations = [...rules.destinations.values()];
  return {
    address: origin.caller.address,
    channels: Object.entries(settings.channels).map(([name, { type, path }]) => ({ name, type, path })),
    constraints: [...builtInConstraints, ...Object.keys(defined)].map((name) => ({
      name,
      description: policy.constraints.describe(name),
      rule: defined[name],
    })),
    destinations: destinations.map((destination) => destinationInfo(call, destination)),
    groups: [
      gatewayGroup(settings),
      ...destinations.map(destinationGroup),
      ...[...runtime.data.tables.model.types.values()].map((type) => entityGroup(call, type)),
    ],
    rulesLocked: whyRulesAreLocked(settings),
    users: !runtime.logins.users ? 'none' : settings.console?.edit ? 'manage' : 'list',
  };
}
