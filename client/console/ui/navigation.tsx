import { type ReactNode, useEffect, useState } from 'react';
import { href, useRoute } from '../route.js';
import { Icon } from './icon.js';

interface SplitProps {
  label: string;
  current?: string;
  side: ReactNode;
  children: ReactNode;
}

/** A list beside a page. On a narrow screen it folds into a button that names the current item. */
export function Split({ label, current, side, children }: SplitProps): ReactNode {
  const [open, setOpen] = useState(false);
  const route = useRoute();
  useEffect(() => setOpen(false), [route]);
  return (
    <div className="split">
      <button type="button" className="side-toggle" aria-expanded={open} onClick={() => setOpen(!open)}>
        <span className="muted">{label}</span> <span className="grow">{current}</span> <Icon name="right" />
      </button>
      <nav className={open ? 'side open' : 'side'} aria-label={label}>
        {side}
      </nav>
      <div className="content">{children}</div>
    </div>
  );
}

interface SubPagesProps {
  page: string;
  current: string;
  titles: Record<string, string>;
}

export function SubPages({ page, current, titles }: SubPagesProps): ReactNode {
  return (
    <nav className="tabs" aria-label="Sections">
      {Object.entries(titles).map(([id, title]) => (
        <a key={id} href={href([page, id])} aria-current={id === current ? 'page' : undefined}>
          {title}
        </a>
      ))}
    </nav>
  );
}
