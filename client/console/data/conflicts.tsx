import type { ReactNode } from 'react';
import type { Conflict } from '../../../shared/errors.js';
import type { AnyEntity } from '../../../shared/query/types.js';
import { useSession } from '../session.js';
import { Dialog } from '../ui/dialog.js';
import { Value } from '../ui/grid.js';
import { TableHead } from '../ui/table-head.js';
import { rowName } from './cells.js';

interface Props {
  conflicts: Conflict[];
  onResolved(this: void, conflict: Conflict): void;
  onClose(this: void): void;
}

function OneConflict({ conflict, onResolved }: { conflict: Conflict } & Pick<Props, 'onResolved'>): ReactNode {
  const row = conflict.entity as AnyEntity;
  const { changed, original = {}, state } = useSession().context.entry(row);
  const removing = state === 'deleted';
  const mineAlone = changed
    .filter((name) => !conflict.fields.some((field) => field.name === name))
    .map((name) => ({ name, original: original[name], mine: row[name], theirs: original[name] }));
  const choose = (choice: 'mine' | 'theirs' | 'merge') => (): void => {
    conflict.resolve(choice);
    onResolved(conflict);
  };
  return (
    <section className="stack tight">
      <h3>{rowName(row)}</h3>
      {conflict.deleted && <p>Someone else has deleted this row.{!removing && ' Keeping yours inserts it again.'}</p>}
      {!conflict.deleted && removing && (
        <p>You deleted this row, and someone else has changed it. Keeping yours deletes it.</p>
      )}
      {!conflict.deleted && (
        <table className="compare">
          <TableHead titles={['Field', 'Was', 'Mine', 'Theirs', ...(removing ? [] : ['Merged'])]} />
          <tbody>
            {[...conflict.fields, ...mineAlone].map((field) => {
              const [mine, theirs] = [changed.includes(field.name), !mineAlone.includes(field)];
              return (
                <tr key={field.name}>
                  <th scope="row">{field.name}</th>
                  <td>
                    <Value value={field.original} />
                  </td>
                  <td className={mine ? 'changed' : ''}>
                    <Value value={field.mine} />
                  </td>
                  <td className={theirs ? 'changed' : ''}>
                    <Value value={field.theirs} />
                  </td>
                  {!removing && (
                    <td>
                      <Value value={mine ? field.mine : field.theirs} />
                    </td>
                  )}
                </tr>
              );
            })}
          </tbody>
        </table>
      )}
      <div className="row wrap end">
        <button type="button" onClick={choose('mine')}>
          Keep mine
        </button>
        <button type="button" onClick={choose('theirs')}>
          Take theirs
        </button>
        {!conflict.deleted && !removing && (
          <button type="button" className="primary" onClick={choose('merge')}>
            Merge
          </button>
        )}
      </div>
    </section>
  );
}

export function Conflicts({ conflicts, onResolved, onClose }: Props): ReactNode {
  return (
    <Dialog title="Someone else got there first" wide onClose={onClose}>
      <p className="muted">Nothing was saved. Settle each row, and the save runs again.</p>
      {conflicts.map((conflict) => (
        <OneConflict key={rowName(conflict.entity)} conflict={conflict} onResolved={onResolved} />
      ))}
    </Dialog>
  );
}
