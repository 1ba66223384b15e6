import { type FormEvent, type ReactNode, useState } from 'react';
import { badRequest } from '../../../shared/errors.js';
import type { DestinationInfo, MethodInfo } from '../../../shared/wire/console.js';
import { parseJsonText, writeJsonText } from '../../../shared/model/json-text.js';
import { href } from '../route.js';
import { useSession } from '../session.js';
import { Tabs } from '../ui/controls.js';
import { copyText } from '../ui/feedback.js';
import { Icon } from '../ui/icon.js';
import { JsonEditor } from '../ui/json-editor.js';
import { ErrorNote, messageOf } from '../ui/states.js';
import { useAction } from '../ui/use-task.js';
import { Outcome } from './outcome.js';
import { blankOf, typeName } from './schema.js';
import { SchemaField } from './schema-field.js';
import { asCurl, asTypeScript } from './snippets.js';
import { useInvocation } from './use-invocation.js';

function parseArguments(text: string): unknown[] {
  let args: unknown;
  try {
    args = parseJsonText(text);
  } catch (error) {
    throw badRequest(`The arguments are not valid JSON: ${messageOf(error)}`);
  }
  if (!Array.isArray(args)) throw badRequest('The arguments must be a JSON array, with one item for each parameter.');
  return args;
}

function signatureOf({ name, parameters, returns, stream }: MethodInfo): string {
  const list = parameters.map(
    (each) => `${each.name}${each.optional ? '?' : ''}: ${typeName(each.schema, each.schema)}`,
  );
  const result = returns ? typeName(returns.schema, returns.schema) : 'unknown';
  return `${name}(${list.join(', ')})${stream ? `: stream of ${result}` : returns ? `: ${result}` : ''}`;
}

interface Props {
  destination: DestinationInfo;
  method: MethodInfo;
  recalled?: string;
}

export function MethodView({ destination, method, recalled }: Props): ReactNode {
  const session = useSession();
  const [args, setArgs] = useState(() =>
    recalled
      ? parseArguments(recalled)
      : method.parameters.map(({ schema, optional }) => (optional ? undefined : blankOf(schema, schema))),
  );
  const [json, setJson] = useState<string>();
  const { error, run } = useAction();
  const { invocation, invoke, stop } = useInvocation(destination, method);
  const current = (): unknown[] =>
    json === undefined ? args.slice(0, args.findLastIndex((value) => value !== undefined) + 1) : parseArguments(json);

  const switchTo = (mode: string): void =>
    run(() => {
      if (mode === 'Form') setArgs(current());
      setJson(mode === 'Form' ? undefined : writeJsonText(current(), { indent: 2 }));
    });
  const submit = (event: FormEvent): void => {
    event.preventDefault();
    if (!invocation?.running) run(() => invoke(current()));
  };
  const copiers = {
    TypeScript: () => asTypeScript(session.entities, destination.name, method, current()),
    curl: () => asCurl(session, destination.name, method, current()),
    link: () => new URL(href(['services', destination.name, method.name]), location.href).href,
  };

  return (
    <div className="page">
      <div className="stack tight">
        <div className="row wrap">
          <h1>
            <span className="muted">{destination.name}.</span>
            {method.name}
          </h1>
          {method.stream && <span className="badge">stream</span>}
          {method.transactional && <span className="badge">transactional</span>}
          <span
            className={`badge ${method.allowed ? 'accent' : 'warn'}`}
            title="The constraints that a caller must pass"
          >
            <Icon name="lock" />
            {[destination.constraint ?? 'closed', method.constraint].filter(Boolean).join(' + ')}
            {!method.allowed && ', which you do not pass'}
          </span>
        </div>
        {method.description && <p className="muted">{method.description}</p>}
        <code className="type">{signatureOf(method)}</code>
      </div>
      <div className="workbench">
        <form className="card panel" aria-label="Arguments" onSubmit={submit}>
          <div className="row card-head">
            <h2 className="grow">Arguments</h2>
            <Tabs
              label="Editor"
              names={['Form', 'JSON']}
              current={json === undefined ? 'Form' : 'JSON'}
              onChange={switchTo}
            />
          </div>
          <div className="stack pad scroll">
            {json !== undefined && <JsonEditor label="Arguments as JSON" value={json} onChange={setJson} />}
            {json === undefined && !method.parameters.length && (
              <p className="muted">This method takes no arguments.</p>
            )}
            {json === undefined &&
              method.parameters.map(({ name, optional, schema }, at) => (
                <SchemaField
                  key={at}
                  {...{ name, optional, schema, root: schema, value: args[at] }}
                  onChange={(value) =>
                    setArgs(method.parameters.map((_, index) => (index === at ? value : args[index])))
                  }
                />
              ))}
            <ErrorNote error={error} />
            <div className="row">
              <button type="submit" className="primary" aria-disabled={invocation?.running}>
                <Icon name="play" /> Invoke
              </button>
              {invocation?.running && (
                <button type="button" onClick={stop}>
                  Stop
                </button>
              )}
            </div>
          </div>
          <div className="row wrap card-foot">
            <span className="muted">Copy as</span>
            {Object.entries(copiers).map(([kind, write]) => (
              <button
                key={kind}
                type="button"
                className="plain"
                aria-label={`Copy as ${kind}`}
                onClick={() => run(async () => copyText(await write(), `the call as ${kind}`))}
              >
                <Icon name="copy" /> {kind}
              </button>
            ))}
          </div>
        </form>
        <Outcome
          invocation={invocation}
          why={href(['security', 'why'], { destination: destination.name, method: method.name })}
        />
      </div>
    </div>
  );
}
