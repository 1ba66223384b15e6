import type { ReactElement } from 'react';
import type { Filter } from 'tierwire';
import type { Employee, FieldDefinition } from '../../shared/entities.js';
import { customColumn, customValue } from './columns.js';
import { Input } from './controls.js';

export interface Criterion {
  definition?: FieldDefinition;
  text: string;
}

/** The server applies it, like a filter on any other field. */
export function filterOf({ definition, text }: Criterion): Filter<Employee> {
  if (!definition || !text) return {};
  const { name, type } = definition;
  return { custom: { [name]: type === 'text' ? { contains: text, ignoreCase: true } : customValue(type, text) } };
}

export function CustomFilter(props: {
  definitions: readonly FieldDefinition[];
  criterion: Criterion;
  onChange(this: void, criterion: Criterion): void;
}): ReactElement {
  const { definitions, criterion, onChange } = props;
  const { definition, text } = criterion;
  return (
    <>
      <select
        aria-label="Filter by"
        value={definition?.name ?? ''}
        onChange={({ target }) =>
          onChange({ definition: definitions.find(({ name }) => name === target.value), text: '' })
        }
      >
        <option value="">Filter by…</option>
        {definitions.map((one) => (
          <option key={one.id} value={one.name}>
            {customColumn(one).label}
          </option>
        ))}
      </select>
      {definition && (
        <Input
          column={customColumn(definition)}
          aria-label="Filter value"
          value={text}
          onChange={({ target }) => onChange({ definition, text: target.value })}
        />
      )}
    </>
  );
}
