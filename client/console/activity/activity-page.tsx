import { type ReactNode, useEffect, useState } from 'react';
import type { Failure, MethodActivity } from '../../../shared/wire/console.js';
import { useSession } from '../session.js';
import { Empty, ErrorNote, Loading } from '../ui/states.js';
import { TableHead } from '../ui/table-head.js';
import { useLoad } from '../ui/use-task.js';
import { formatCount, formatDuration } from '../values.js';
import { Chart } from './chart.js';

const POLL_MS = 2000;

const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);

function measuresOf({ name, calls, errors, latency, mean }: MethodActivity) {
  return [
    {
      title: 'Calls',
      figure: formatCount(sum(calls)),
      chart: <Chart label={`${name}: calls`} values={calls} format={formatCount} />,
    },
    {
      title: 'Errors',
      figure: formatCount(sum(errors)),
      chart: <Chart label={`${name}: errors`} values={errors} tone="bad" format={formatCount} />,
    },
    {
      title: 'Mean latency',
      figure: formatDuration(mean),
      chart: <Chart label={`${name}: latency`} values={latency} tone="warn" format={formatDuration} />,
    },
  ];
}

function Methods({ methods }: { methods: MethodActivity[] }): ReactNode {
  if (!methods.length)
    return (
      <Empty icon="activity" title="No calls lately">
        Calls appear here as they happen.
      </Empty>
    );
  return (
    <table className="list">
      <TableHead titles={['Method', 'Calls', 'Errors', 'Mean latency', 'Slowest']} />
      <tbody>
        {methods
          .toSorted((a, b) => sum(b.calls) - sum(a.calls) || a.name.localeCompare(b.name))
          .map((method) => (
            <tr key={method.name}>
              <th scope="row" className="mono">
                {method.name}
              </th>
              {measuresOf(method).map(({ title, figure, chart }) => (
                <td key={title}>
                  <div className="spark">
                    <span>{figure}</span>
                    {chart}
                  </div>
                </td>
              ))}
              <td className="nowrap">{formatDuration(method.slowest)}</td>
            </tr>
          ))}
      </tbody>
    </table>
  );
}

function Failures({ failures }: { failures: Failure[] }): ReactNode {
  return (
    <table className="list">
      <TableHead titles={['Time', 'Method', 'Code', 'User', 'Request in the log']} />
      <tbody>
        {failures.map(({ at, name, code, user, requestId }, index) => (
          <tr key={index}>
            <td className="nowrap">{new Date(at).toLocaleTimeString()}</td>
            <td className="mono">{name}</td>
            <td>
              <span className="badge bad">{code}</span>
            </td>
            <td>{user ?? <span className="null">anonymous</span>}</td>
            <td className="mono nowrap">{requestId}</td>
          </tr>
        ))}
      </tbody>
    </table>
  );
}

export function ActivityPage(): ReactNode {
  const { admin } = useSession();
  const [paused, setPaused] = useState(false);
  const { value: report, error, loading, reload } = useLoad(() => admin.activity(), [admin]);
  useEffect(() => {
    if (paused || loading) return undefined;
    const timer = setInterval(() => document.hidden || reload(), POLL_MS);
    return () => clearInterval(timer);
  }, [paused, loading]);

  return (
    <div className="page flowing">
      <div className="row wrap">
        <h1>Activity</h1>
        <span className="muted grow">
          {report &&
            `This node, last ${(report.intervalSeconds * report.total.calls.length) / 60} minutes · ${report.running} running now`}
        </span>
        <button type="button" onClick={() => setPaused(!paused)}>
          {paused ? 'Resume' : 'Pause'}
        </button>
      </div>
      <ErrorNote error={error} retry={reload} />
      {!report && !error && <Loading />}
      {report && (
        <>
          <div className="tiles">
            {measuresOf(report.total).map(({ title, figure, chart }) => (
              <div key={title} className="card pad">
                <h2 className="muted">{title}</h2>
                <p className="figure">{figure}</p>
                {chart}
              </div>
            ))}
          </div>
          <section className="card scroll" aria-label="By method" tabIndex={0}>
            <Methods methods={report.methods} />
          </section>
          {report.failures.length > 0 && <h2>Latest errors</h2>}
          {report.failures.length > 0 && (
            <section className="card scroll" aria-label="Latest errors" tabIndex={0}>
              <Failures failures={report.failures} />
            </section>
          )}
        </>
      )}
    </div>
  );
}
