import type { ReactNode } from 'react';
import type { EntityDescription } from '../../../shared/model/description.js';
import { isTextual } from '../data/cells.js';
import { isBrowsable, useSession } from '../session.js';
import { Select } from '../ui/controls.js';
import { useLoad } from '../ui/use-task.js';
import { briefOf, textOf } from '../values.js';

const OFFERED = 100;

interface Props {
  name: string;
  entity: EntityDescription;
  values: Record<string, unknown>;
  onChange(this: void, values: Record<string, unknown>): void;
}

/** Offers the first rows by name. Any other is reached by typing its key. */
export function EntityPicker({ name, entity, values, onChange }: Props): ReactNode {
  const { context } = useSession();
  const title = entity.fields.find(
    (field) => isTextual(field) && field.rights.read && !field.key && !field.deferred,
  )?.name;
  const { value: rows = [] } = useLoad(
    async () => (isBrowsable(entity) ? context.query(entity.name).noTracking().take(OFFERED).toArray() : []),
    [entity],
  );
  const keyOf = (row: Record<string, unknown>): string =>
    textOf(Object.fromEntries(entity.key.map((field) => [field, row[field]])));
  const options = rows.map((row) => {
    const key = entity.key.map((field) => briefOf(row[field])).join(', ');
    return [keyOf(row), title ? `${briefOf(row[title])} (${key})` : key] as const;
  });
  const current = keyOf(values);
  if (current !== '{}' && !options.some(([key]) => key === current))
    options.push([current, `${entity.name} with the key below`]);
  return (
    <Select
      label={`Row for ${name}`}
      value={current}
      options={[['{}', `A new ${entity.name}`], ...options]}
      onChange={(key) => onChange(JSON.parse(key) as Record<string, unknown>)}
    />
  );
}
