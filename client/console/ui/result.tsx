import { type ReactNode, useMemo } from 'react';
import type { TracedStatement } from '../../../shared/wire/envelope.js';
import type { Measures } from '../trace.js';
import { counted, formatBytes, formatDuration, isRecord } from '../values.js';
import { Code } from './code.js';
import { Grid, Value, widthFor } from './grid.js';
import { Empty } from './states.js';

/** Any value as rows and columns: objects give their members, and anything else one column. */
export function tabulate(value: unknown): { names: string[]; rows: Array<Record<string, unknown>> } {
  const items: unknown[] =
    value instanceof Map
      ? [...value].map(([key, item]: [unknown, unknown]) => ({ key, value: item }))
      : Array.isArray(value) || value instanceof Set
        ? [...value]
        : [value];
  const rows = items.map((item) => (isRecord(item) ? item : { value: item }));
  const names = new Set<string>();
  for (const row of rows) for (const name of Object.keys(row)) if (row[name] !== undefined) names.add(name);
  return { names: [...names], rows };
}

export function ResultTable({ value }: { value: unknown }): ReactNode {
  const { names, rows } = useMemo(() => tabulate(value), [value]);
  if (value === undefined) return <Empty icon="check" title="The method returned nothing" />;
  if (!rows.length || !names.length) return <Empty icon="data" title="No rows" />;
  const columns = names.map((name) => {
    const samples = rows.slice(0, 30).map((row) => row[name]);
    const numeric = samples.some((sample) => typeof sample === 'number' || typeof sample === 'bigint');
    return { name, head: name, numeric, width: names.length > 1 ? widthFor(name, samples) : numeric ? 200 : 560 };
  });
  const cell = (row: number, column: number) => ({ content: <Value value={rows[row]?.[names[column] ?? '']} /> });
  return <Grid label="Result" columns={columns} count={rows.length} cell={cell} />;
}

const MOST_STATEMENTS = 200;

export function Statements({ statements }: { statements: TracedStatement[] }): ReactNode {
  if (!statements.length) return <Empty icon="data" title="No SQL ran" />;
  return (
    <div className="stack pad scroll">
      {statements.slice(0, MOST_STATEMENTS).map(({ sql, milliseconds }, at) => (
        <div key={at} className="statement">
          <span className="muted">{formatDuration(milliseconds)}</span>
          <Code text={sql} label="the SQL" wrap />
        </div>
      ))}
      {statements.length > MOST_STATEMENTS && <p className="muted">And {statements.length - MOST_STATEMENTS} more.</p>}
    </div>
  );
}

export function Figures({ milliseconds, bytes, statements }: Measures & { milliseconds: number }): ReactNode {
  return (
    <span className="muted figures">
      {formatDuration(milliseconds)} · {formatBytes(bytes)} · {counted(statements.length, 'statement')}
    </span>
  );
}
