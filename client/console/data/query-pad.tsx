import { type FormEvent, type ReactNode, useState } from 'react';
import { Query } from '../../../shared/query/query.js';
import type { QueryTree } from '../../../shared/query/tree.js';
import { isBrowsable, useSession } from '../session.js';
import { recall, remember } from '../storage.js';
import { type Measures, tracingClient } from '../trace.js';
import { Code } from '../ui/code.js';
import { Tabs } from '../ui/controls.js';
import { download } from '../ui/feedback.js';
import { Icon, IconButton } from '../ui/icon.js';
import { JsonEditor } from '../ui/json-editor.js';
import { Figures, ResultTable, Statements, tabulate } from '../ui/result.js';
import { Empty, ErrorNote, Loading } from '../ui/states.js';
import { useAction, useLoad } from '../ui/use-task.js';
import { ResultTree } from '../ui/value-tree.js';
import { briefOf, counted, formatCount } from '../values.js';
import { csvOf } from './csv.js';
import { DEFAULT_TAKE, padQuery } from './pad-query.js';

const views = ['Rows', 'Tree', 'SQL', 'Plan'] as const;

function Plan({ tree }: { tree: QueryTree }): ReactNode {
  const { admin } = useSession();
  const [analyze, setAnalyze] = useState(false);
  const { value, error, loading } = useLoad(() => admin.plan(tree, analyze), [tree, analyze]);
  return (
    <div className="stack pad scroll">
      <label className="row">
        <input type="checkbox" checked={analyze} onChange={() => setAnalyze(!analyze)} /> Run it and measure (ANALYZE)
      </label>
      <ErrorNote error={error} />
      {loading && <Loading />}
      {value && !loading && <Code text={value.plan} label="the plan" />}
      {value && !loading && (
        <Code
          text={[value.sql, ...value.values.map((each, at) => `-- $${at + 1} = ${briefOf(each)}`)].join('\n')}
          label="the SQL"
          wrap
        />
      )}
    </div>
  );
}

export function QueryPad(): ReactNode {
  const { client, description } = useSession();
  const first = description.entities.find(isBrowsable);
  const example = {
    entity: first?.name ?? '',
    where: {},
    orderBy: first?.key[0] ? { [first.key[0]]: 'asc' } : {},
    take: 50,
  };
  const [text, setText] = useState(recall<string>('sessionStorage', 'pad') ?? JSON.stringify(example, null, 2));
  const [view, setView] = useState<(typeof views)[number]>('Rows');
  const [result, setResult] = useState<Measures & { items: unknown[]; tree: QueryTree; milliseconds: number }>();
  const { busy, error, run } = useAction();

  const submit = (event: FormEvent): void => {
    event.preventDefault();
    remember('sessionStorage', 'pad', text);
    run(async () => {
      const traced = tracingClient(client);
      setResult(undefined);
      const query = padQuery(traced.client.context({ strategy: 'safety' }), text);
      const [measures, started] = [traced.start(), performance.now()];
      const items = await query.toArray();
      const milliseconds = performance.now() - started;
      setResult({ ...measures, items, milliseconds, tree: (await Query.prepare(query)).tree });
    });
  };
  const exportCsv = async (): Promise<void> => {
    const { names, rows } = tabulate(result?.items);
    const relations = description.entities.find(({ name }) => name === result?.tree.entity)?.relations ?? [];
    const plain = names.filter((name) => !relations.some((relation) => relation.name === name));
    download('query.csv', 'text/csv', await csvOf(plain, rows));
  };

  return (
    <div className="page">
      <h1>Query pad</h1>
      <div className="workbench">
        <form className="card panel" aria-label="Query" onSubmit={submit}>
          <div className="stack pad scroll">
            <JsonEditor label="Query as JSON" value={text} onChange={setText} />
            <div className="row">
              <button type="submit" className="primary" aria-disabled={busy}>
                <Icon name="play" /> Run
              </button>
              <span className="muted">Ctrl+Enter</span>
            </div>
            <dl className="hints">
              <dt>where</dt>
              <dd>{'{ "name": { "startsWith": "A" } }, with and, or, not, some'}</dd>
              <dt>include</dt>
              <dd>["lines.product"]</dd>
              <dt>select</dt>
              <dd>["name"], with "distinct": true</dd>
              <dt>skip, take</dt>
              <dd>{formatCount(DEFAULT_TAKE)} rows unless take says otherwise</dd>
            </dl>
          </div>
        </form>
        <section className="card panel" aria-label="Result">
          {result && (
            <div className="row wrap card-head">
              <Tabs label="View of the result" names={views} current={view} onChange={setView} />
              <span className="grow" />
              <span className="badge good" role="status">
                {counted(result.items.length, 'row')}
              </span>
              <Figures {...result} />
              <IconButton icon="download" label="Export CSV" onClick={() => run(exportCsv)} />
            </div>
          )}
          {!!error && (
            <div className="pad">
              <ErrorNote error={error} />
            </div>
          )}
          {!result && !error && busy && <Loading />}
          {!result && !error && !busy && (
            <Empty icon="play" title="Nothing run yet">
              Rows, SQL and the query plan appear here.
            </Empty>
          )}
          {result && view === 'Rows' && <ResultTable value={result.items} />}
          {result && view === 'Tree' && <ResultTree value={result.items} />}
          {result && view === 'SQL' && <Statements statements={result.statements} />}
          {result && view === 'Plan' && <Plan tree={result.tree} />}
        </section>
      </div>
    </div>
  );
}
