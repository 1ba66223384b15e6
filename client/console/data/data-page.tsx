import { type ReactNode, useState } from 'react';
import { entryOf } from '../../../shared/tracking/state/entry.js';
import { href, useRoute } from '../route.js';
import { isBrowsable, useSession } from '../session.js';
import { Search } from '../ui/controls.js';
import { Icon } from '../ui/icon.js';
import { Split } from '../ui/navigation.js';
import { Empty } from '../ui/states.js';
import { matches } from '../values.js';
import { EntityView } from './entity-view.js';
import { PendingChanges } from './pending-changes.js';
import { QueryPad } from './query-pad.js';
import { useChanges } from './use-changes.js';

export function DataPage(): ReactNode {
  const { description, entities, context } = useSession();
  const { path, params } = useRoute();
  const [search, setSearch] = useState('');
  const [round, setRound] = useState(0);
  useChanges();
  const reload = (): void => setRound((former) => former + 1);
  const all = description.entities.toSorted((a, b) => a.name.localeCompare(b.name));
  const pad = params.has('pad');
  const entity = pad ? undefined : path[1] ? entities.get(path[1]) : all.find(isBrowsable);
  const changed = context.changes().map((change) => entryOf(change.entity)?.type.name);
  const found = all.filter(({ name, table }) => matches(search, name, table));

  const side = (
    <>
      <Search label="Search entities" value={search} onChange={setSearch} />
      <a href={href(['data'], { pad: '1' })} aria-current={pad ? 'page' : undefined}>
        <Icon name="play" /> Query pad
      </a>
      <div className="side-title">Entities</div>
      {found.map((each) => {
        const count = changed.filter((name) => name === each.name).length;
        return (
          <a key={each.name} href={href(['data', each.name])} aria-current={each === entity ? 'page' : undefined}>
            <span className="clip grow">{each.name}</span>
            {count > 0 && (
              <span className="badge warn" title="Pending changes">
                {count}
              </span>
            )}
            {each.readOnly && <small className="muted">read-only</small>}
            {!isBrowsable(each) && <Icon name="lock" label="cannot be browsed" />}
          </a>
        );
      })}
      {!found.length && <p className="muted">No entity matches.</p>}
    </>
  );
  const content = (): ReactNode => {
    if (pad) return <QueryPad />;
    if (entity && !isBrowsable(entity)) {
      const { name, direct } = entity;
      return (
        <Empty icon="lock" title={`${name} cannot be browsed`}>
          {direct ? 'You may not read it.' : 'It is reached only through services.'}
        </Empty>
      );
    }
    if (entity) return <EntityView key={entity.name} entity={entity} round={round} reload={reload} />;
    return (
      <Empty icon="data" title={path[1] ? 'No such entity' : 'No entities to show'}>
        The console shows what your own rights reach. <a href={href(['security'])}>See the rules.</a>
      </Empty>
    );
  };
  return (
    <Split label="Entities" current={pad ? 'Query pad' : entity?.name} side={side}>
      {content()}
      <PendingChanges onSettled={reload} />
    </Split>
  );
}
