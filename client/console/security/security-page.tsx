import { type ReactNode, useEffect, useState } from 'react';
import { useRoute } from '../route.js';
import { useSession } from '../session.js';
import { SubPages } from '../ui/navigation.js';
import { ErrorNote } from '../ui/states.js';
import { useLoad } from '../ui/use-task.js';
import { counted } from '../values.js';
import { Constraints } from './constraints.js';
import type { Editing, Edits } from './edits.js';
import { Matrix } from './matrix.js';
import { Review } from './review.js';
import { Users } from './users.js';
import { Why } from './why.js';

const titles = { matrix: 'Matrix', constraints: 'Constraints', why: 'Why?', users: 'Users' };

/** Edits outlast a visit to another page, and so must the version of the file that they began from. */
let kept: { edits: Edits; readVersion?: string } = { edits: new Map() };

export function SecurityPage(): ReactNode {
  const [, section = ''] = useRoute().path;
  const current = Object.hasOwn(titles, section) ? section : 'matrix';
  const [edits, setEdits] = useState(kept.edits);
  const [readVersion, setReadVersion] = useState(kept.readVersion);
  const [reviewing, setReviewing] = useState(false);
  // The rules may have been reloaded since the sign-in.
  const { error, reload } = useLoad(useSession().refresh, []);
  useEffect(() => void (kept = { edits, readVersion: edits.size ? readVersion : undefined }), [edits, readVersion]);

  const stage: Editing['stage'] = (key, edit) => {
    const next = new Map(edits);
    if (edit) next.set(key, edit);
    else next.delete(key);
    setEdits(next);
  };
  const reset = (): void => {
    setEdits(new Map());
    setReadVersion(undefined);
    setReviewing(false);
  };
  return (
    <div className="content">
      <div className="page">
        <div className="row wrap page-head">
          <h1>Security</h1>
          <SubPages page="security" current={current} titles={titles} />
        </div>
        <ErrorNote error={error} retry={reload} />
        {current === 'matrix' && <Matrix edits={edits} stage={stage} />}
        {current === 'constraints' && (
          <Constraints edits={edits} stage={stage} onRead={(version) => setReadVersion(readVersion ?? version)} />
        )}
        {current === 'why' && <Why />}
        {current === 'users' && <Users />}
      </div>
      {edits.size > 0 && (
        <section className="pending row wrap" aria-label="Pending rule changes">
          <strong className="grow">{counted(edits.size, 'rule change')} not applied yet</strong>
          <button type="button" className="plain" onClick={reset}>
            Discard
          </button>
          <button type="button" className="primary" onClick={() => setReviewing(true)}>
            Review
          </button>
        </section>
      )}
      {reviewing && (
        <Review edits={edits} readVersion={readVersion} onApplied={reset} onClose={() => setReviewing(false)} />
      )}
    </div>
  );
}
