import { type ReactNode, useState } from 'react';
import type { ConstraintRule } from '../../../shared/wire/console.js';
import { useSession } from '../session.js';
import { Icon } from '../ui/icon.js';
import { ErrorNote } from '../ui/states.js';
import { TableHead } from '../ui/table-head.js';
import { useAction } from '../ui/use-task.js';
import { counted } from '../values.js';
import { ConstraintForm, type Draft } from './constraint-form.js';
import { constraintKey, type Editing, withNewConstraints } from './edits.js';

interface Props extends Editing {
  /** Hears the file's version when a constraint is read from it. */
  onRead(this: void, version: string): void;
}

export function Constraints({ edits, stage, onRead }: Props): ReactNode {
  const { overview, admin } = useSession();
  const [draft, setDraft] = useState<Draft>();
  const { error, run } = useAction();
  const all = withNewConstraints(overview.constraints, edits);
  const slots = overview.groups.flatMap((group) => group.slots);
  const editable = !overview.rulesLocked;

  const edit = (name: string): void =>
    run(async () => {
      const staged = edits.get(constraintKey(name));
      if (staged && 'rule' in staged && staged.rule) return setDraft({ name, rule: staged.rule });
      // As the file has it, so that a variable stays a variable.
      const { constraints, version } = await admin.writtenRules();
      onRead(version);
      setDraft({ name, rule: constraints[name] ?? {} });
    });
  const done = (name: string, rule: ConstraintRule): void => {
    stage(constraintKey(name), { constraint: name, rule });
    setDraft(undefined);
  };

  return (
    <div className="card panel fitted">
      <div className="row wrap card-head">
        <span className="muted grow">
          {overview.rulesLocked ?? 'Named rules about who is calling, and from where.'}
        </span>
        {editable && (
          <button type="button" onClick={() => setDraft({ rule: {} })}>
            <Icon name="plus" /> New constraint
          </button>
        )}
      </div>
      <ErrorNote error={error} />
      <div className="scroll" tabIndex={0} role="group" aria-label="Constraints">
        <table className="list">
          <TableHead titles={['Name', 'Admits', 'Assigned to']} actions={editable} />
          <tbody>
            {all.map(({ name, description, rule }) => {
              const key = constraintKey(name);
              const staged = edits.get(key);
              return (
                <tr key={name} className={staged && 'changed'}>
                  <th scope="row" className="nowrap">
                    {name} {!rule && <span className="badge">built in</span>}
                    {staged && (
                      <span className="badge warn">
                        {'rule' in staged && staged.rule ? 'pending' : 'to be removed'}
                      </span>
                    )}
                  </th>
                  <td>{description}</td>
                  <td className="nowrap">
                    {counted(slots.filter(({ constraint }) => constraint === name).length, 'rule')}
                  </td>
                  {editable && (
                    <td className="actions">
                      {rule && (
                        <button type="button" className="plain" aria-label={`Edit ${name}`} onClick={() => edit(name)}>
                          Edit
                        </button>
                      )}
                      {rule && (
                        <button
                          type="button"
                          className="plain"
                          aria-label={`${staged ? 'Undo' : 'Remove'} ${name}`}
                          onClick={() => stage(key, staged ? undefined : { constraint: name, rule: null })}
                        >
                          {staged ? 'Undo' : 'Remove'}
                        </button>
                      )}
                    </td>
                  )}
                </tr>
              );
            })}
          </tbody>
        </table>
      </div>
      {draft && (
        <ConstraintForm
          draft={draft}
          taken={all.map(({ name }) => name)}
          onDone={done}
          onClose={() => setDraft(undefined)}
        />
      )}
    </div>
  );
}
