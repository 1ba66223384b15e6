import { isDeepStrictEqual } from 'node:util';
import { instantiate } from '../../../shared/tracking/entities/instantiate.js';
import type { Entry } from '../../../shared/tracking/state/entry.js';

const blanks = new WeakMap<object, Record<string, unknown>>();

/** The transient properties that service code has set. One that still has its initial value must not reset the client's. */
export function changedTransients({ type, entity }: Entry): Record<string, unknown> | undefined {
  let blank = blanks.get(type);
  if (!blank) blanks.set(type, (blank = instantiate(type) as Record<string, unknown>));
  const own = entity as Record<string, unknown>;
  const changed = (type.spec.transients ?? []).filter(
    (name) => own[name] !== undefined && !isDeepStrictEqual(own[name], blank[name]),
  );
  return changed.length ? Object.fromEntries(changed.map((name) => [name, own[name]])) : undefined;
}
