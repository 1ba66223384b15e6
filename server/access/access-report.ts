import type { EntityType } from '../../shared/model/entity-type.js';
import type { Model } from '../../shared/model/model.js';
import type { Rules } from '../calls/rules.js';
import type { ServiceDefinition } from '../services/decorators.js';
import type { HooksByType } from '../write/hooks/define-hooks.js';
import { decidingHooks } from './deciding-hooks.js';
import { describeGranted, describeMembership, describeRowRule } from './describe-rules.js';
import { rights } from './entity-rules.js';
import type { Policy } from './policy.js';

const who = ({ constraints }: Policy, name: string | undefined): string =>
  name === undefined ? 'nobody (no rule)' : `${name} (${constraints.describe(name)})`;

function entityLines(policy: Policy, type: EntityType, hooks: HooksByType | undefined): string[] {
  const rules = policy.rulesOf(type);
  const named = (name: string | undefined): string => who(policy, name);
  const lines = [
    `  ${type.name}${rules.direct ? '' : ', only through services'}${rules.maxRows ? `, at most ${rules.maxRows} rows a query` : ''}`,
  ];
  const granted = new Map<string, string[]>();
  for (const right of type.readOnly ? (['read'] as const) : rights) {
    const holder = describeGranted(rules.rights[right], named);
    granted.set(holder, [...(granted.get(holder) ?? []), right]);
  }
  for (const [holder, held] of granted) lines.push(`    ${held.join(', ')}: ${holder}`);
  for (const rule of rules.rows) lines.push(`    ${describeRowRule(rule, named)}`);
  for (const { field, value } of rules.presets) lines.push(`    set ${field.name}: ${String(value)}`);
  for (const name of [...type.fieldsByName.keys(), ...type.relations.keys()]) {
    for (const use of ['read', 'write'] as const) {
      const rule = rules.members.get(name)?.[use];
      if (rule) lines.push(`    ${use} ${name}: ${describeGranted(rule, named)}`);
    }
  }
  return [...lines, ...decidingHooks(hooks, type).map(([, text]) => `    ${text}`)];
}

/** Who can reach what, as lines of text. */
export function accessReport(
  { policy, settings, destinations }: Rules,
  model: Model,
  services: readonly ServiceDefinition[],
  hooks?: HooksByType,
): string[] {
  const lines = ['Channels'];
  for (const [name, { type, path, constraint }] of Object.entries(settings.channels))
    lines.push(`  ${name} (${type} ${path}): ${who(policy, constraint ?? 'public')}`);
  lines.push('', 'Destinations');
  for (const { name, service, constraint, methods, channels } of destinations.values()) {
    lines.push(
      `  ${name} (${service.name}${channels ? ` on ${channels.join(', ')}` : ''}): ${who(policy, constraint.constraint)}`,
    );
    for (const method of methods.values())
      lines.push(`    ${method.name}${method.constraint ? `: also ${who(policy, method.constraint.constraint)}` : ''}`);
  }
  const exposed = new Set([...destinations.values()].map(({ service }) => service));
  for (const service of services) if (!exposed.has(service)) lines.push(`  ${service.name}: nobody (no destination)`);
  if (policy.memberships.size) lines.push('', 'Memberships');
  for (const membership of policy.memberships.values()) lines.push(`  ${describeMembership(membership)}`);
  lines.push('', 'Entities', ...[...model.types.values()].flatMap((type) => entityLines(policy, type, hooks)));
  lines.push(
    '',
    `Console: ${who(policy, settings.console?.constraint)}`,
    `Metrics: ${who(policy, settings.metrics?.constraint)}`,
  );
  return lines;
}
