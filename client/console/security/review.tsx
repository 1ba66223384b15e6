import type { ReactNode } from 'react';
import { hasCode } from '../../../shared/errors.js';
import { useSession } from '../session.js';
import { Dialog } from '../ui/dialog.js';
import { toast } from '../ui/feedback.js';
import { ErrorNote, Loading } from '../ui/states.js';
import { useAction, useLoad } from '../ui/use-task.js';
import type { Edits } from './edits.js';

const signs = { added: '+', removed: '−', same: ' ', gap: '⋯' };

interface Props {
  edits: Edits;
  /** The file's version when the first constraint was opened for editing. */
  readVersion: string | undefined;
  onApplied(this: void): void;
  onClose(this: void): void;
}

export function Review({ edits, readVersion, onApplied, onClose }: Props): ReactNode {
  const { admin, refresh } = useSession();
  const list = [...edits.values()];
  const { value: preview, error, loading, reload } = useLoad(() => admin.previewRules(list), [edits]);
  const action = useAction();
  const ready = preview && !loading && !error && !preview.problem && preview.diff.length > 0;
  const apply = (): void =>
    action.run(async () => {
      try {
        await admin.applyRules(list, preview?.version ?? '');
      } catch (failure) {
        if (hasCode(failure, 'CONFLICT')) reload();
        throw failure;
      }
      await refresh();
      toast(`Written to ${preview?.file} and applied.`);
      onApplied();
    });
  const actions = (
    <>
      <span className="muted grow">Comments and other settings are hidden here, and kept in the file.</span>
      <button type="submit" className="primary" disabled={!ready || action.busy}>
        Write and apply
      </button>
    </>
  );
  return (
    <Dialog
      title={`Review the change${preview ? ` to ${preview.file}` : ''}`}
      wide
      onClose={onClose}
      onSubmit={apply}
      actions={actions}
    >
      <ErrorNote error={error ?? action.error} />
      {loading && <Loading label="Checking" />}
      {preview && !loading && !error && (
        <>
          {preview.problem && (
            <p className="note bad lines" role="alert">
              {preview.problem}
            </p>
          )}
          {preview.warning && <p className="note warn">{preview.warning}</p>}
          {readVersion && readVersion !== preview.version && (
            <p className="note warn">
              The file has changed since you began. Check that this does not undo someone's work.
            </p>
          )}
          {!preview.diff.length && <p className="muted">The file already says this.</p>}
          <div className="diff" tabIndex={0} role="group" aria-label="Diff" hidden={!preview.diff.length}>
            {preview.diff.map(({ kind, line, text }, at) => (
              <div key={at} className={kind}>
                <span>{line}</span>
                {signs[kind]} {text}
              </div>
            ))}
          </div>
          {ready && <p className="note good">The new settings are valid.</p>}
        </>
      )}
    </Dialog>
  );
}
