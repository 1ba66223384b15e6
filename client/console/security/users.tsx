import { type ReactNode, useState } from 'react';
import type { UserInfo } from '../../../shared/wire/console.js';
import { useSession } from '../session.js';
import { Search } from '../ui/controls.js';
import { toast } from '../ui/feedback.js';
import { Icon } from '../ui/icon.js';
import { Empty, ErrorNote, Loading } from '../ui/states.js';
import { TableHead } from '../ui/table-head.js';
import { useLoad } from '../ui/use-task.js';
import { briefOf, matches } from '../values.js';
import { Removal, UserForm } from './user-forms.js';

const MOST_SHOWN = 200;

export function Users(): ReactNode {
  const { admin, overview } = useSession();
  const loadUsers = async (): Promise<UserInfo[]> => (overview.users === 'none' ? [] : admin.users());
  const { value: users, error, reload } = useLoad(loadUsers, [admin]);
  const [search, setSearch] = useState('');
  const [open, setOpen] = useState<{ user?: UserInfo; removing?: boolean }>();
  if (overview.users === 'none') {
    return (
      <Empty icon="key" title="No built-in users">
        Users are kept here with <code>security.login: builtin</code>.
      </Empty>
    );
  }
  const manages = overview.users === 'manage';
  const found = users?.filter(({ name, roles }) => matches(search, name, ...roles)) ?? [];
  const onClose = (): void => setOpen(undefined);
  const onDone = (message: string): void => {
    toast(message);
    onClose();
    reload();
  };
  return (
    <div className="card panel fitted">
      <div className="row wrap card-head">
        <Search label="Search users" value={search} onChange={setSearch} />
        <span className="muted grow">{!manages && 'Changing users needs console.edit: true.'}</span>
        {manages && (
          <button type="button" onClick={() => setOpen({})}>
            <Icon name="plus" /> New user
          </button>
        )}
      </div>
      <ErrorNote error={error} retry={reload} />
      {!users && !error && <Loading />}
      {users && !found.length && <Empty icon="key" title="No user matches" />}
      <div className="scroll" tabIndex={0} role="group" aria-label="Users" hidden={!found.length}>
        <table className="list">
          <TableHead titles={['Name', 'Roles', 'Claims']} actions={manages} />
          <tbody>
            {found.slice(0, MOST_SHOWN).map((user) => (
              <tr key={user.id}>
                <th scope="row">{user.name}</th>
                <td>
                  <div className="row wrap">
                    {user.roles.map((role) => (
                      <span key={role} className="badge accent">
                        {role}
                      </span>
                    ))}
                    {!user.roles.length && <span className="null">none</span>}
                  </div>
                </td>
                <td className="mono">{briefOf(user.claims).slice(1, -1)}</td>
                {manages && (
                  <td className="actions">
                    <button
                      type="button"
                      className="plain"
                      aria-label={`Edit ${user.name}`}
                      onClick={() => setOpen({ user })}
                    >
                      Edit
                    </button>
                    <button
                      type="button"
                      className="plain"
                      aria-label={`Remove ${user.name}`}
                      onClick={() => setOpen({ user, removing: true })}
                    >
                      Remove
                    </button>
                  </td>
                )}
              </tr>
            ))}
          </tbody>
        </table>
        {found.length > MOST_SHOWN && (
          <p className="pad muted">{found.length - MOST_SHOWN} more: search to find them.</p>
        )}
      </div>
      {open &&
        (open.user && open.removing ? (
          <Removal user={open.user} {...{ onDone, onClose }} />
        ) : (
          <UserForm user={open.user} {...{ onDone, onClose }} />
        ))}
    </div>
  );
}
