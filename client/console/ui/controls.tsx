import type { KeyboardEvent, ReactNode } from 'react';

interface SearchProps {
  label: string;
  value: string;
  onChange(this: void, value: string): void;
}

export function Search({ label, value, onChange }: SearchProps): ReactNode {
  return (
    <input
      type="search"
      aria-label={label}
      placeholder={label}
      value={value}
      onChange={(event) => onChange(event.target.value)}
    />
  );
}

export function Tabs<Name extends string>(props: {
  label: string;
  names: readonly Name[];
  current: Name;
  onChange(this: void, name: NoInfer<Name>): void;
}): ReactNode {
  const { label, names, current, onChange } = props;
  const onKeyDown = (event: KeyboardEvent): void => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!step) return;
    const at = (names.indexOf(current) + step + names.length) % names.length;
    onChange(names[at] as Name);
    (event.currentTarget.children[at] as HTMLElement).focus();
  };
  return (
    <div className="tabs" role="tablist" aria-label={label} onKeyDown={onKeyDown}>
      {names.map((name) => (
        <button
          key={name}
          type="button"
          role="tab"
          aria-selected={name === current}
          tabIndex={name === current ? 0 : -1}
          onClick={() => onChange(name)}
        >
          {name}
        </button>
      ))}
    </div>
  );
}

export function Select(props: {
  label?: string;
  value: string;
  options: ReadonlyArray<string | readonly [value: string, text: string]>;
  onChange(this: void, value: string): void;
}): ReactNode {
  return (
    <select aria-label={props.label} value={props.value} onChange={(event) => props.onChange(event.target.value)}>
      {props.options
        .map((option) => (typeof option === 'string' ? [option, option] : option))
        .map(([value, text]) => (
          <option key={value} value={value}>
            {text}
          </option>
        ))}
    </select>
  );
}
