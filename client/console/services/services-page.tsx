import { type ReactNode, useState } from 'react';
import { href, useRoute } from '../route.js';
import { useSession } from '../session.js';
import { Search } from '../ui/controls.js';
import { Icon, IconButton } from '../ui/icon.js';
import { Split } from '../ui/navigation.js';
import { Empty } from '../ui/states.js';
import { formatDuration, matches } from '../values.js';
import { changeHistory, useHistory } from './history.js';
import { MethodView } from './method-view.js';

function History(): ReactNode {
  const calls = useHistory();
  if (!calls.length) return null;
  return (
    <section aria-label="History">
      <div className="row side-title">
        <span className="grow">History</span>
        <IconButton icon="trash" label="Clear the history" onClick={() => changeHistory(() => [])} />
      </div>
      {calls.map(({ at, destination, method, args, code, milliseconds }) => (
        <a
          key={at}
          href={href(['services', destination, method], { call: String(at) })}
          title={new Date(at).toLocaleTimeString()}
        >
          <span className="clip grow">
            {method}
            <span className="muted">({args.slice(1, -1).slice(0, 60)})</span>
          </span>
          <small className={code ? 'bad-text' : 'muted'}>{code ?? formatDuration(milliseconds)}</small>
        </a>
      ))}
    </section>
  );
}

export function ServicesPage(): ReactNode {
  const { destinations } = useSession().overview;
  const { path, params } = useRoute();
  const [search, setSearch] = useState('');
  const recalled = useHistory().find(({ at }) => String(at) === params.get('call'));
  const destination = path[1] ? destinations.find(({ name }) => name === path[1]) : destinations[0];
  const method = path[2] ? destination?.methods.find(({ name }) => name === path[2]) : destination?.methods[0];
  if (!destinations.length) {
    return (
      <Empty icon="services" title="No services are exposed">
        Write a class with <code>@RemotingService</code>, and name it under <code>destinations</code> in tierwire.yaml.
      </Empty>
    );
  }
  const found = destinations
    .map((each) => ({
      ...each,
      methods: each.methods.filter(({ name, description }) => matches(search, `${each.name}.${name}`, description)),
    }))
    .filter(({ methods }) => methods.length);
  const side = (
    <>
      <Search label="Search methods" value={search} onChange={setSearch} />
      {found.map(({ name, description, methods }) => (
        <details key={name} open>
          <summary>{name}</summary>
          {description && <p className="muted">{description}</p>}
          {methods.map((each) => (
            <a
              key={each.name}
              href={href(['services', name, each.name])}
              title={each.description}
              aria-current={each === method ? 'page' : undefined}
            >
              <span className="clip grow">{each.name}</span>
              {each.stream && <small className="muted">stream</small>}
              {!each.allowed && <Icon name="lock" label="refused to you" />}
            </a>
          ))}
        </details>
      ))}
      {!found.length && <p className="muted">No method matches.</p>}
      <History />
    </>
  );
  return (
    <Split label="Methods" current={method?.name} side={side}>
      {destination && method ? (
        <MethodView
          key={`${destination.name}/${method.name}/${params.get('call')}`}
          destination={destination}
          method={method}
          recalled={recalled?.args}
        />
      ) : (
        <Empty icon="services" title="No such method">
          Choose one from the list.
        </Empty>
      )}
    </Split>
  );
}
