import { type ReactNode, useState } from 'react';
import type { EntityDescription } from '../../../shared/model/description.js';
import type { AnyEntity } from '../../../shared/query/types.js';
import { entryOf } from '../../../shared/tracking/state/entry.js';
import { go, useRoute } from '../route.js';
import { useSession } from '../session.js';
import { download, toast } from '../ui/feedback.js';
import { Icon, IconButton } from '../ui/icon.js';
import { Empty, ErrorNote, Loading } from '../ui/states.js';
import { useAction } from '../ui/use-task.js';
import { counted } from '../values.js';
import { csvOf } from './csv.js';
import { EntityGrid, type Selected } from './entity-grid.js';
import { FilterBar } from './filter-bar.js';
import { Pager } from './pager.js';
import { useRows } from './use-rows.js';
import { queryOf, type View, viewHref, viewOf } from './view.js';

interface Props {
  entity: EntityDescription;
  round: number;
  reload(this: void): void;
}

export function EntityView({ entity, round, reload }: Props): ReactNode {
  const session = useSession();
  const { context } = session;
  const view = viewOf(useRoute().params);
  const rows = useRows(entity, view, round);
  const [selected, setSelected] = useState<Selected>();
  const [additions, setAdditions] = useState(0);
  const action = useAction();
  const show = (change: Partial<View>): void => go(viewHref(entity.name, { ...view, page: 1, ...change }));

  const added = context
    .changes()
    .filter(({ state, entity: row }) => state === 'added' && entryOf(row)?.type.name === entity.name)
    .map((change) => change.entity as AnyEntity)
    .reverse();
  const shown = added.length ? [...added, ...(rows.items ?? [])] : (rows.items ?? []);
  const state = selected && context.entry(selected.row).state;
  const writable = !entity.readOnly && Object.values(entity.rights).filter(Boolean).length > 1;

  const add = (): void => {
    context.create(entity.name);
    setAdditions(additions + 1);
  };
  const exportCsv = async (): Promise<void> => {
    const names = entity.fields.filter(({ rights, deferred }) => rights.read && !deferred).map(({ name }) => name);
    const lines = await csvOf(names, queryOf(session, entity, view).stream());
    download(`${entity.name}.csv`, 'text/csv', lines);
    toast(`Exported ${counted(lines.length - 1, 'row')}.`);
  };
  const sortBy = (field: string): void => {
    const again = view.sort === field;
    show({ sort: again && view.descending ? undefined : field, descending: again && !view.descending });
  };

  return (
    <div className="page">
      <div className="row wrap">
        <h1>{entity.name}</h1>
        <code className="type" title={entity.description}>
          {entity.schema}.{entity.table}
        </code>
        {!writable && <span className="badge">read-only</span>}
        {rows.live && (
          <span className="badge good" title="Other people's changes appear as they are saved">
            live
          </span>
        )}
        <span className="grow" />
        <div className="row wrap tools">
          {writable && (
            <>
              <button type="button" disabled={!entity.rights.insert} onClick={add}>
                <Icon name="plus" /> Add row
              </button>
              <button
                type="button"
                disabled={!selected?.nullable}
                onClick={() => selected?.nullable && (selected.row[selected.nullable] = null)}
              >
                Set null
              </button>
              <button
                type="button"
                disabled={!selected || state === 'detached' || (!entity.rights.delete && state !== 'added')}
                onClick={() =>
                  action.run(
                    () => selected && (state === 'deleted' ? context.add(selected.row) : context.remove(selected.row)),
                  )
                }
              >
                <Icon name="trash" /> {state === 'deleted' ? 'Restore row' : 'Delete row'}
              </button>
            </>
          )}
          <button type="button" aria-label="Export CSV" disabled={action.busy} onClick={() => action.run(exportCsv)}>
            <Icon name="download" /> CSV
          </button>
          <IconButton icon="refresh" label="Refresh" onClick={reload} />
        </div>
      </div>
      <ErrorNote error={action.error} />
      <div className="card panel" aria-busy={rows.loading}>
        <FilterBar entity={entity} where={view.where} onChange={(where) => show({ where })} />
        {!!rows.error && (
          <div className="pad grow">
            <ErrorNote error={rows.error} retry={reload} />
          </div>
        )}
        {!rows.items && !rows.error && <Loading />}
        {(rows.items || added.length > 0) && (
          <div className="grid-frame">
            <EntityGrid
              entity={entity}
              rows={shown}
              view={view}
              resetKey={JSON.stringify([view, additions])}
              onSort={sortBy}
              onSelect={setSelected}
            />
            {!shown.length && (
              <Empty
                icon="data"
                title={rows.total ? 'No rows on this page' : view.where.length ? 'No rows match' : 'No rows yet'}
              />
            )}
          </div>
        )}
        <Pager view={view} rows={rows} show={show} />
      </div>
    </div>
  );
}
