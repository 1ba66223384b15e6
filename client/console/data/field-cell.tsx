import type { FieldDescription } from '../../../shared/model/description.js';
import type { AnyEntity } from '../../../shared/query/types.js';
import type { EntityEntry } from '../../../shared/tracking/entities/entity-entry.js';
import { type Cell, Value } from '../ui/grid.js';
import { Icon } from '../ui/icon.js';

interface Extras {
  /** A row's first cell also shows the errors that name no field. */
  isFirst: boolean;
  /** The parent that this foreign key leads to. */
  reference?: { href: string; name?: string };
}

function whyAbsent({ state }: EntityEntry<AnyEntity>, field: FieldDescription): string {
  if (state === 'added') return field.generated || field.version ? 'auto' : '';
  return field.rights.read ? 'not loaded' : 'hidden';
}

/** A field's cell while it is not being edited. */
export function fieldCell(entry: EntityEntry<AnyEntity>, field: FieldDescription, extras: Extras): Cell {
  const { isFirst, reference } = extras;
  const { entity, state, errors } = entry;
  const value = entity[field.name];
  const errorsOf = (name: string): readonly string[] => (Object.hasOwn(errors, name) && errors[name]) || [];
  const problem = [...errorsOf(field.name), ...(isFirst ? errorsOf('') : [])].join('; ') || undefined;
  const content = (
    <>
      {value === undefined ? <span className="null">{whyAbsent(entry, field)}</span> : <Value value={value} />}
      {reference && (
        <a
          href={reference.href}
          tabIndex={-1}
          className="follow"
          aria-label={`Open ${reference.name}`}
          title={`Open ${reference.name} (Alt+Enter)`}
        >
          <Icon name="follow" />
        </a>
      )}
      {problem && <span className="cell-problem">{problem}</span>}
    </>
  );
  const changed = state === 'modified' && entry.changed.includes(field.name);
  return { content, title: problem, invalid: problem ? true : undefined, className: changed ? 'changed' : '' };
}
