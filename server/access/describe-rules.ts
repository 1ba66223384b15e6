// Rules as text, for people.
import { inspect } from 'node:util';
import type { Condition } from './condition.js';
import type { Granted, RowRule } from './entity-rules.js';
import type { Membership } from './memberships.js';

type Naming = (constraint: string | undefined) => string;

const byName: Naming = (constraint) => constraint ?? 'nobody';

export const describeCondition = ({ where }: Pick<Condition, 'where'>): string =>
  inspect(where, { depth: null, breakLength: Number.POSITIVE_INFINITY, compact: true });

export const describeGranted = ({ grants }: Granted, named = byName): string =>
  grants
    .map(({ constraint, condition }) =>
      condition
        ? `${constraint === 'authenticated' ? constraint : named(constraint)} where ${describeCondition(condition)}`
        : named(constraint),
    )
    .join(', or ');

export const describeRowRule = ({ condition, via, unless }: RowRule, named = byName): string =>
  `rows ${condition ? `where ${describeCondition(condition)}` : `via ${via.name}`}${unless ? `, unless ${named(unless)}` : ''}`;

export const describeMembership = ({ name, type, user, of, role, where }: Membership): string =>
  `$member.${name}: the ${of.name} of each ${type.name} whose ${user.name} is the caller` +
  `${where ? `, where ${describeCondition({ where })}` : ''}${role ? `, with its roles in ${role.name}` : ''}`;
