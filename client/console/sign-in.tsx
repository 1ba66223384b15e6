import { type FormEvent, type ReactNode, useState } from 'react';
import type { SignedInUser } from '../rpc/link.js';
import { boot } from './gateway.js';
import { ErrorNote } from './ui/states.js';

export type Credentials = { name: string; password: string } | { token: string | undefined };

interface Props {
  submit(this: void, credentials: Credentials): Promise<void>;
  problem?: unknown;
  /** The user whose login has just ended. */
  formerUser?: SignedInUser | null;
  signOut?(this: void): void;
}

function credentialsIn(form: FormData): Credentials {
  const text = (name: string): string => form.get(name) as string;
  if (boot.login !== 'token') return { name: text('name'), password: text('password') };
  const pasted = text('token').trim();
  return { token: pasted.replace(/^bearer\s+/i, '') };
}

export function SignIn({ submit, problem, formerUser, signOut }: Props): ReactNode {
  const [error, setError] = useState(problem);
  const [busy, setBusy] = useState(false);
  const onSubmit = (event: FormEvent<HTMLFormElement>): void => {
    event.preventDefault();
    setBusy(true);
    submit(credentialsIn(new FormData(event.currentTarget)))
      .catch(setError)
      .finally(() => setBusy(false));
  };
  return (
    <main className="sign-in">
      <form className="card stack" onSubmit={onSubmit}>
        <img src="console/icon.svg" alt="" width={40} height={40} />
        <div>
          <h1>Tierwire console</h1>
          <p className="muted">
            {formerUser ? 'Your login has ended. Sign in again to carry on where you were.' : 'Sign in to continue.'}
          </p>
        </div>
        {boot.login === 'token' ? (
          <label className="field">
            <span>Access token (JWT)</span>
            <textarea name="token" className="mono" rows={5} required autoFocus autoComplete="off" spellCheck={false} />
          </label>
        ) : (
          <>
            <label className="field">
              <span>Name</span>
              <input name="name" required autoFocus autoComplete="username" autoCapitalize="none" />
            </label>
            <label className="field">
              <span>Password</span>
              <input name="password" type="password" required autoComplete="current-password" />
            </label>
          </>
        )}
        <ErrorNote error={error} quiet />
        <button type="submit" className="primary" disabled={busy}>
          {busy ? 'Signing in…' : 'Sign in'}
        </button>
        {signOut && (
          <button type="button" onClick={signOut}>
            Sign out
          </button>
        )}
      </form>
    </main>
  );
}
