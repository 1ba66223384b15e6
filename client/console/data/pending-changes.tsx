import { type ReactNode, useState } from 'react';
import { type Conflict, hasCode } from '../../../shared/errors.js';
import type { AnyEntity } from '../../../shared/query/types.js';
import type { EntityEntry } from '../../../shared/tracking/entities/entity-entry.js';
import { useSession } from '../session.js';
import { Dialog } from '../ui/dialog.js';
import { toast } from '../ui/feedback.js';
import { Value } from '../ui/grid.js';
import { ErrorNote } from '../ui/states.js';
import { useAction } from '../ui/use-task.js';
import { counted } from '../values.js';
import { rowName } from './cells.js';
import { Conflicts } from './conflicts.js';

function Change({ entry, onUndo }: { entry: EntityEntry<AnyEntity>; onUndo(this: void): void }): ReactNode {
  const { entity: row, state, original, errors } = entry;
  const names = state === 'deleted' ? [] : entry.changed.filter((name) => row[name] !== undefined);
  const [tone, verb] =
    state === 'added' ? ['good', 'insert'] : state === 'deleted' ? ['bad', 'delete'] : ['warn', 'update'];
  return (
    <section className="stack tight">
      <div className="row">
        <span className={`badge ${tone}`}>{verb}</span>
        <h3 className="grow">{rowName(row)}</h3>
        <button type="button" className="plain" aria-label={`Undo ${rowName(row)}`} onClick={onUndo}>
          Undo
        </button>
      </div>
      {names.length > 0 && (
        <table className="compare">
          <tbody>
            {names.map((name) => (
              <tr key={name}>
                <th scope="row">{name}</th>
                {original && (
                  <td>
                    <del>
                      <Value value={original[name]} />
                    </del>
                  </td>
                )}
                <td>
                  <Value value={row[name]} />
                </td>
              </tr>
            ))}
          </tbody>
        </table>
      )}
      {Object.entries(errors).map(([name, messages]) => (
        <p key={name} className="bad-text">
          {name} {messages?.join('; ')}
        </p>
      ))}
    </section>
  );
}

/** The bar that reviews and saves the changes of all grids as one transaction. */
export function PendingChanges({ onSettled }: { onSettled(this: void): void }): ReactNode {
  const { context } = useSession();
  const [reviewing, setReviewing] = useState(false);
  const [conflicts, setConflicts] = useState<Conflict[]>([]);
  const { busy, error, run } = useAction();
  const changes = context.changes() as Array<EntityEntry<AnyEntity>>;

  const save = (): void =>
    run(async () => {
      const count = context.changes().length;
      setReviewing(false);
      try {
        await context.save();
      } catch (failure) {
        if (hasCode(failure, 'CONFLICT') && failure.conflicts.length) return setConflicts(failure.conflicts);
        throw failure;
      }
      toast(count ? `Saved ${counted(count, 'change')}.` : 'Nothing is left to save.');
      onSettled();
    });
  const undo = (target: { undo(): void }): void =>
    run(() => {
      target.undo();
      if (!context.hasChanges) setReviewing(false);
      onSettled();
    });
  const settle = (conflict: Conflict): void => {
    const left = conflicts.filter((each) => each !== conflict);
    setConflicts(left);
    if (!left.length) save();
  };

  const saveButton = (
    <button type="button" className="primary" disabled={busy} onClick={save}>
      {busy ? 'Saving…' : 'Save'}
    </button>
  );
  if (!context.hasChanges && !conflicts.length) return null;
  return (
    <section className="pending stack tight" aria-label="Pending changes">
      <ErrorNote error={error} />
      <div className="row wrap">
        <strong className="grow">{counted(changes.length, 'pending change')}</strong>
        <button type="button" className="plain" disabled={busy} onClick={() => undo(context)}>
          Discard
        </button>
        <button type="button" onClick={() => setReviewing(true)}>
          Review
        </button>
        {saveButton}
      </div>
      {reviewing && (
        <Dialog
          title="Review changes"
          wide
          onClose={() => setReviewing(false)}
          actions={
            <>
              <span className="muted grow">All are saved, or none.</span>
              {saveButton}
            </>
          }
        >
          {changes.map((entry, at) => (
            <Change key={at} entry={entry} onUndo={() => undo(entry)} />
          ))}
        </Dialog>
      )}
      {conflicts.length > 0 && <Conflicts conflicts={conflicts} onResolved={settle} onClose={() => setConflicts([])} />}
    </section>
  );
}
