import { type ReactNode, useState } from 'react';
import type { ConstraintInfo, Slot, SlotGroup } from '../../../shared/wire/console.js';
import { useSession } from '../session.js';
import { Search, Select } from '../ui/controls.js';
import { Icon } from '../ui/icon.js';
import { Empty } from '../ui/states.js';
import { matches } from '../values.js';
import { type Editing, slotKey, withNewConstraints } from './edits.js';

const STEP = 60;

interface GroupProps extends Editing {
  group: SlotGroup;
  constraints: ConstraintInfo[];
  locked: boolean;
}

function SlotRow({ group, slot, constraints, locked, edits, stage }: GroupProps & { slot: Slot }): ReactNode {
  const { label, path, constraint, inheritedFrom, grants, unset } = slot;
  const key = slotKey(path ?? [label]);
  const edit = edits.get(key);
  const own = inheritedFrom ? null : (constraint ?? null);
  const chosen = edit && 'assign' in edit ? edit.assign : own;
  const fixed = locked || !path;
  const mark = (name: string | null, title: string): ReactNode => {
    const inherited = chosen === null && name !== null && !!inheritedFrom && name === constraint;
    const said = `${group.name} ${label}: ${title}`;
    const granted = grants?.filter((grant) => grant.constraint === name);
    if (granted?.some(({ where }) => !where)) return <Icon name="check" label={said} />;
    if (granted?.length)
      return (
        <span className="badge warn" role="img" aria-label={`${said}, on some rows`}>
          some rows
        </span>
      );
    if (fixed) return name !== null && (chosen === name || inherited) && <Icon name="check" label={said} />;
    return (
      <input
        type="radio"
        // Methods of one pattern share a path, but each row is a group of its own.
        name={`${group.kind}/${group.name}/${label}`}
        className={inherited ? 'inherited' : undefined}
        aria-label={said}
        checked={chosen === name}
        onChange={() => stage(key, name === own ? undefined : { path, assign: name })}
      />
    );
  };
  const conditions = grants?.flatMap(({ constraint: name, where }) => (where ? `${name} where ${where}` : []));
  const fallback = inheritedFrom
    ? `as ${inheritedFrom.replace(`entities.${group.name}.`, '').replace('entities.', '')}`
    : unset;
  return (
    <tr className={edit ? 'changed' : undefined}>
      <th scope="row">
        {label}
        {conditions?.map((text) => (
          <div key={text} className="muted">
            {text}
          </div>
        ))}
      </th>
      {constraints.map(({ name }) => (
        <td key={name}>{mark(name, name)}</td>
      ))}
      <td className="unset">
        <span className="row">
          {mark(null, 'not set')}
          {chosen === null && !edit && !grants && <span className="muted">{fallback}</span>}
        </span>
      </td>
    </tr>
  );
}

function Group(props: GroupProps): ReactNode {
  const { group, constraints, locked, edits } = props;
  const { kind, name, notes, slots, fields = [] } = group;
  const [opened, setOpened] = useState<string[]>([]);
  const slotsOf = (field: string): Slot[] =>
    ['read', 'write'].map((use) => ({
      label: `${use} ${field}`,
      path: ['entities', name, 'fields', field, use],
      unset: 'no field rule',
    }));
  const shown = fields.filter(
    (field) => opened.includes(field) || slotsOf(field).some(({ path = [] }) => edits.has(slotKey(path))),
  );
  const others = fields.filter((field) => !shown.includes(field));
  return (
    <tbody>
      <tr className="group">
        <th scope="rowgroup" colSpan={constraints.length + 2}>
          <div className="row">
            <Icon name={kind === 'entity' ? 'data' : kind === 'destination' ? 'services' : 'security'} label={kind} />
            {name}
            <span className="muted grow">{notes.join(' · ')}</span>
            {!locked && others.length > 0 && (
              <Select
                label={`Add a field rule to ${name}`}
                value=""
                options={[['', 'Field rule…'], ...others]}
                onChange={(field) => setOpened([...opened, field])}
              />
            )}
          </div>
        </th>
      </tr>
      {[...slots, ...shown.flatMap(slotsOf)].map((slot) => (
        <SlotRow key={slot.label} {...props} slot={slot} />
      ))}
    </tbody>
  );
}

export function Matrix(editing: Editing): ReactNode {
  const { overview } = useSession();
  const [search, setSearch] = useState('');
  const [most, setMost] = useState(STEP);
  const constraints = withNewConstraints(overview.constraints, editing.edits);
  const groups = overview.groups
    .map((group) => ({
      ...group,
      slots: group.slots.filter(({ label, constraint, grants = [] }) =>
        matches(search, group.name, label, constraint, ...grants.flatMap((grant) => [grant.constraint, grant.where])),
      ),
    }))
    .filter(({ slots }) => slots.length);
  return (
    <div className="card panel">
      <div className="row wrap card-head">
        <Search label="Search rules" value={search} onChange={setSearch} />
        <span className="muted">
          {overview.rulesLocked ?? 'Choose a constraint in any row, then review the change.'}
        </span>
      </div>
      {!groups.length && <Empty icon="security" title="No rule matches" />}
      <div
        className="scroll"
        tabIndex={0}
        role="group"
        aria-label="Constraints by destination, method and entity"
        hidden={!groups.length}
      >
        <table className="matrix">
          <thead>
            <tr>
              <th>Protects</th>
              {constraints.map(({ name, description }) => (
                <th key={name} title={description}>
                  {name}
                </th>
              ))}
              <th className="unset">not set</th>
            </tr>
          </thead>
          {groups.slice(0, most).map((group) => (
            <Group
              key={`${group.kind}/${group.name}`}
              {...editing}
              group={group}
              constraints={constraints}
              locked={!!overview.rulesLocked}
            />
          ))}
        </table>
        {groups.length > most && (
          <p className="pad">
            <button type="button" onClick={() => setMost(most + STEP)}>
              Show more ({groups.length - most} left)
            </button>
          </p>
        )}
      </div>
    </div>
  );
}
