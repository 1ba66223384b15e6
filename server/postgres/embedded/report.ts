import { StartupError } from '../../startup-error.js';

/** What a supervisor tells a holder, as one line of JSON each. */
export type Report =
  | { type: 'welcome' }
  | { type: 'log'; message: string }
  | { type: 'ready'; url: string }
  | { type: 'failed'; message: string };

export function explainLaunchFailure(error: unknown): StartupError {
  if (error instanceof StartupError) return error;
  const reason = error instanceof Error ? error.message : String(error);
  return new StartupError(
    `The embedded database cannot start (${reason}): make sure that this user may write to the project's .tierwire folder, or give the URL of a PostgreSQL server with --database.`,
    { cause: error },
  );
}
