import { type ReactNode, useState } from 'react';
import { entryOf } from '../../../shared/tracking/state/entry.js';
import { briefOf, counted, isLeaf, membersOf, textOf } from '../values.js';

const STEP = 100;

function kindOf(value: object): string {
  if (Array.isArray(value)) return counted(value.length, 'item');
  if (value instanceof Map || value instanceof Set) return `${value instanceof Map ? 'Map' : 'Set'} of ${value.size}`;
  return entryOf(value)?.type.name ?? 'object';
}

interface Props {
  name?: string;
  value: unknown;
  /** The objects on the way down to this one. */
  above?: readonly unknown[];
  startsOpen?: boolean;
}

export function ResultTree({ value }: { value: unknown }): ReactNode {
  return (
    <div className="tree pad scroll" tabIndex={0}>
      <ValueTree value={value} />
    </div>
  );
}

/** Opens a level at a time, and names a cycle instead of following it. */
function ValueTree({ name, value, above = [], startsOpen = true }: Props): ReactNode {
  const [open, setOpen] = useState(startsOpen);
  const [shown, setShown] = useState(STEP);
  const key = name !== undefined && <span className="tok-propertyName">{name}: </span>;
  if (isLeaf(value)) {
    const text =
      typeof value === 'string' ? JSON.stringify(value) : value instanceof Uint8Array ? briefOf(value) : textOf(value);
    return (
      <div className="leaf">
        {key}
        <span className={typeof value === 'string' ? 'tok-string' : 'tok-number'}>{text}</span>
      </div>
    );
  }
  const kind = kindOf(value as object);
  if (above.includes(value)) {
    return (
      <div className="leaf">
        {key}
        <span className="muted">
          ↩ the same {kind} as {counted(above.length - above.indexOf(value), 'level')} up
        </span>
      </div>
    );
  }
  const members = open ? membersOf(value) : [];
  return (
    <details
      open={open}
      onToggle={(event) => event.target === event.currentTarget && setOpen(event.currentTarget.open)}
    >
      <summary>
        {key}
        {kind} {!open && <span className="muted">{briefOf(value, 1)}</span>}
      </summary>
      {members.slice(0, shown).map(([member, item], at) => (
        <ValueTree key={at} name={member} value={item} above={[...above, value]} startsOpen={!above.length && !at} />
      ))}
      {members.length > shown && (
        <button type="button" className="plain" onClick={() => setShown(shown + STEP * 5)}>
          Show more ({members.length - shown} left)
        </button>
      )}
    </details>
  );
}
