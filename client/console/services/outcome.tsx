import { type ReactNode, useState } from 'react';
import { hasCode } from '../../../shared/errors.js';
import { Tabs } from '../ui/controls.js';
import { Figures, ResultTable, Statements } from '../ui/result.js';
import { Empty, ErrorNote, Loading } from '../ui/states.js';
import { ResultTree } from '../ui/value-tree.js';
import { counted } from '../values.js';
import type { Invocation } from './use-invocation.js';

const views = ['Table', 'Tree', 'SQL'] as const;

function statusOf({ running, stopped, error }: Invocation): [label: string, tone: string] {
  if (running) return ['Running', ''];
  if (stopped) return stopped === 'unknown' ? ['Stopped; may have run', 'warn'] : ['Stopped', ''];
  return error ? ['Failed', 'bad'] : ['OK', 'good'];
}

export function Outcome({ invocation, why }: { invocation: Invocation | undefined; why: string }): ReactNode {
  const [view, setView] = useState<(typeof views)[number]>('Table');
  if (!invocation) {
    return (
      <section className="card panel" aria-label="Result">
        <Empty icon="play" title="Nothing invoked yet">
          The result appears here, with its time, its size and the SQL that ran.
        </Empty>
      </section>
    );
  }
  const { running, value, error, items, statements, stopped } = invocation;
  const [status, tone] = statusOf(invocation);
  const body = (): ReactNode => {
    if (view === 'SQL' && stopped) return <Empty icon="data" title="The SQL of a stopped call is not known" />;
    if (view === 'SQL' && !running) return <Statements statements={statements} />;
    if (error && !items) return null;
    if (running && (!items || view === 'SQL')) return <Loading label="Waiting for the gateway" />;
    return view === 'Table' ? <ResultTable value={value} /> : <ResultTree value={value} />;
  };
  const kept = items === undefined ? 0 : (value as unknown[]).length;
  return (
    <section className="card panel" aria-label="Result">
      <div className="row wrap card-head">
        <Tabs label="View of the result" names={views} current={view} onChange={setView} />
        <span className="grow" />
        {items !== undefined && (
          <span className="muted">
            {counted(items, 'item')}
            {kept < items && ', the latest shown'}
          </span>
        )}
        <Figures {...invocation} />
        <span role="status" className={`badge ${tone}`}>
          {status}
        </span>
      </div>
      {!!error && (
        <div className="pad stack">
          <ErrorNote error={error} />
          {hasCode(error, 'FORBIDDEN') && <a href={why}>Why was it refused?</a>}
        </div>
      )}
      {body()}
    </section>
  );
}
