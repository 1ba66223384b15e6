import { type ReactNode, useState } from 'react';
import { badRequest } from '../../../shared/errors.js';
import type { ConstraintRule } from '../../../shared/wire/console.js';
import { Dialog } from '../ui/dialog.js';
import { ErrorNote } from '../ui/states.js';
import { useAction } from '../ui/use-task.js';
import { splitList } from '../values.js';

const lists = [
  ['roles', 'Roles', 'Any one of them is enough. Empty: no login is needed.'],
  ['allow', 'Allow from', 'Addresses, networks or host names, such as 10.0.0.0/8. Empty: anywhere.'],
  ['deny', 'Deny from', 'Refused whatever is allowed.'],
] as const;

export interface Draft {
  /** Absent for a new constraint. */
  name?: string;
  rule: ConstraintRule;
}

export function ConstraintForm(props: {
  draft: Draft;
  taken: string[];
  onDone(this: void, name: string, rule: ConstraintRule): void;
  onClose(this: void): void;
}): ReactNode {
  const { draft, taken, onDone, onClose } = props;
  const [name, setName] = useState(draft.name ?? '');
  const [texts, setTexts] = useState(lists.map(([key]) => draft.rule[key]?.join(', ') ?? ''));
  const [secure, setSecure] = useState(!!draft.rule.secure);
  const { error, run } = useAction();
  const submit = (): void =>
    run(() => {
      const [roles, allow, deny] = texts.map(splitList);
      if (!draft.name && taken.includes(name.trim()))
        throw badRequest(`There is already a constraint "${name.trim()}".`);
      if (!secure && !texts.flatMap(splitList).length)
        throw badRequest('An empty constraint would admit everyone. Give it roles, addresses or TLS.');
      onDone(draft.name ?? name.trim(), { roles, allow, deny, secure });
    });
  return (
    <Dialog
      title={draft.name ? `Edit ${draft.name}` : 'New constraint'}
      onClose={onClose}
      onSubmit={submit}
      actions={
        <button type="submit" className="primary">
          Add to changes
        </button>
      }
    >
      {!draft.name && (
        <label className="field">
          <span>Name</span>
          <input required pattern=".*\S.*" value={name} onChange={(event) => setName(event.target.value)} />
        </label>
      )}
      {lists.map(([key, title, hint], at) => (
        <label key={key} className="field">
          <span>{title}</span>
          <input
            placeholder="Separated by commas"
            value={texts[at]}
            onChange={(event) => setTexts(texts.with(at, event.target.value))}
          />
          <small className="muted">{hint}</small>
        </label>
      ))}
      <label className="row">
        <input type="checkbox" checked={secure} onChange={() => setSecure(!secure)} /> Only over TLS
      </label>
      <ErrorNote error={error} quiet />
    </Dialog>
  );
}
