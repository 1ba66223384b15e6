import { type ReactNode, useState } from 'react';
import { badRequest } from '../../../shared/errors.js';
import type { UserChanges, UserInfo } from '../../../shared/wire/console.js';
import { useSession } from '../session.js';
import { Dialog } from '../ui/dialog.js';
import { JsonEditor } from '../ui/json-editor.js';
import { ErrorNote } from '../ui/states.js';
import { useAction } from '../ui/use-task.js';
import { isRecord, splitList } from '../values.js';

interface FormProps {
  user?: UserInfo;
  onDone(this: void, message: string): void;
  onClose(this: void): void;
}

function parseClaims(text: string): Record<string, unknown> {
  try {
    const claims: unknown = JSON.parse(text.trim() || '{}');
    if (isRecord(claims)) return claims;
  } catch {}
  throw badRequest('Claims must be a JSON object, such as { "companyId": 1 }.');
}

/** Only what was edited, since the list may be older than another administrator's change. */
function changesOf(shown: UserInfo, { roles, claims }: Pick<UserInfo, 'roles' | 'claims'>): UserChanges | undefined {
  const addRoles = roles.filter((role) => !shown.roles.includes(role));
  const removeRoles = shown.roles.filter((role) => !roles.includes(role));
  const edited = Object.keys({ ...shown.claims, ...claims })
    .filter((claim) => JSON.stringify(claims[claim]) !== JSON.stringify(shown.claims[claim]))
    .map((claim) => [claim, claims[claim] ?? null] as const);
  if (!addRoles.length && !removeRoles.length && !edited.length) return undefined;
  return { addRoles, removeRoles, claims: Object.fromEntries(edited) };
}

export function UserForm({ user, onDone, onClose }: FormProps): ReactNode {
  const { admin } = useSession();
  const [name, setName] = useState(user?.name ?? '');
  const [password, setPassword] = useState('');
  const shownRoles = user?.roles.join(', ') ?? '';
  const [roles, setRoles] = useState(shownRoles);
  const [claims, setClaims] = useState(JSON.stringify(user?.claims ?? {}, null, 2));
  const { busy, error, run } = useAction();
  const submit = (): void =>
    run(async () => {
      const given = {
        roles: roles === shownRoles ? (user?.roles ?? []) : splitList(roles),
        claims: parseClaims(claims),
      };
      if (!user) await admin.addUser({ name, password, ...given });
      else {
        const changes = changesOf(user, given);
        if (changes) await admin.changeUser(name, changes);
        if (password) await admin.setPassword(name, password);
      }
      onDone(`Saved ${name}.`);
    });
  return (
    <Dialog
      title={user ? `Edit ${user.name}` : 'New user'}
      onClose={onClose}
      onSubmit={submit}
      actions={
        <button type="submit" className="primary" disabled={busy}>
          Save user
        </button>
      }
    >
      {!user && (
        <label className="field">
          <span>Name</span>
          <input required autoComplete="off" value={name} onChange={(event) => setName(event.target.value)} />
        </label>
      )}
      <label className="field">
        <span>Roles</span>
        <input placeholder="Separated by commas" value={roles} onChange={(event) => setRoles(event.target.value)} />
      </label>
      <label className="field">
        <span>{user ? 'New password' : 'Password'}</span>
        <input
          type="password"
          autoComplete="new-password"
          minLength={8}
          required={!user}
          value={password}
          onChange={(event) => setPassword(event.target.value)}
        />
        {user && <small className="muted">Leave it empty to keep the old one. A new one ends the user's logins.</small>}
      </label>
      <div className="field">
        <span>Claims</span>
        <JsonEditor label="Claims as JSON" value={claims} onChange={setClaims} />
      </div>
      <ErrorNote error={error} />
    </Dialog>
  );
}

export function Removal({ user, onDone, onClose }: Required<FormProps>): ReactNode {
  const { admin } = useSession();
  const { busy, error, run } = useAction();
  const submit = (): void => run(() => admin.removeUser(user.name).then(() => onDone(`Removed ${user.name}.`)));
  return (
    <Dialog
      title={`Remove ${user.name}?`}
      onClose={onClose}
      onSubmit={submit}
      actions={
        <button type="submit" className="danger" disabled={busy}>
          Remove user
        </button>
      }
    >
      <p>The user's logins end at once. This cannot be undone.</p>
      <ErrorNote error={error} />
    </Dialog>
  );
}
