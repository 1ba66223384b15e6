import { type FormEvent, type ReactNode, useState } from 'react';
import type { EntityDescription } from '../../../shared/model/description.js';
import { useSession } from '../session.js';
import { Select } from '../ui/controls.js';
import { Icon, IconButton } from '../ui/icon.js';
import { messageOf } from '../ui/states.js';
import { useAction } from '../ui/use-task.js';
import { choicesOf, isTextual } from './cells.js';
import { type Condition, filterOf, operators, operatorsFor, takesValue } from './view.js';

interface Props {
  entity: EntityDescription;
  where: Condition[];
  onChange(this: void, where: Condition[]): void;
}

export function FilterBar({ entity, where, onChange }: Props): ReactNode {
  const { entities } = useSession();
  const fields = entity.fields.filter(({ rights }) => rights.read);
  const [name, setName] = useState((fields.find(isTextual) ?? fields[0])?.name);
  const [wanted, setOperator] = useState('');
  const [typed, setText] = useState('');
  const { error, run } = useAction();
  const field = fields.find((each) => each.name === name);
  if (!field) return null;
  const offered = operatorsFor(field);
  const operator = offered.includes(wanted) ? wanted : (offered[0] as string);
  const choices = choicesOf(field);
  const text = choices && !choices.includes(typed) ? (choices[0] ?? '') : typed;
  const submit = (event: FormEvent): void => {
    event.preventDefault();
    run(() => {
      const condition: Condition = [field.name, operator, takesValue(operator) ? text : ''];
      filterOf(entities, entity, condition);
      onChange([...where, condition]);
      setText('');
    });
  };
  return (
    <form className="row wrap filters" aria-label="Filter" onSubmit={submit}>
      <Select label="Field" value={field.name} options={fields.map((each) => each.name)} onChange={setName} />
      <Select
        label="Test"
        value={operator}
        options={offered.map((each) => [each, operators[each] ?? each])}
        onChange={setOperator}
      />
      {takesValue(operator) &&
        (choices ? (
          <Select label="Value" value={text} options={choices} onChange={setText} />
        ) : (
          <input
            aria-label="Value"
            placeholder={isTextual(field) ? 'Value' : field.type}
            value={text}
            onChange={(event) => setText(event.target.value)}
          />
        ))}
      <button type="submit">
        <Icon name="filter" /> Filter
      </button>
      {where.map(([tested, test, value, via], at) => (
        <span key={at} className="chip">
          <span className="clip">
            {via && `${via}.`}
            {tested} {Object.hasOwn(operators, test) ? operators[test] : test} <strong>{value}</strong>
          </span>
          <IconButton
            icon="close"
            label={`Remove the filter on ${tested}`}
            onClick={() => onChange(where.toSpliced(at, 1))}
          />
        </span>
      ))}
      {!!error && (
        <span className="bad-text" role="alert">
          {messageOf(error)}
        </span>
      )}
    </form>
  );
}
