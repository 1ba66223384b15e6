import type { ReactNode } from 'react';
import { Select } from '../ui/controls.js';
import { IconButton } from '../ui/icon.js';
import { counted, formatCount } from '../values.js';
import type { Rows } from './use-rows.js';
import { pageSizes, type View } from './view.js';

interface PagerProps {
  view: View;
  rows: Rows;
  show(this: void, change: Partial<View>): void;
}

export function Pager({ view, rows, show }: PagerProps): ReactNode {
  const { total, skipped, items = [] } = rows;
  const pages = Math.max(1, Math.ceil(total / view.size));
  const sizes = [...new Set([...pageSizes, view.size])].map(
    (size) => [String(size), `${formatCount(size)} a page`] as const,
  );
  const jump = (input: HTMLInputElement): void =>
    show({ page: Math.min(pages, Math.max(1, Math.trunc(Number(input.value)) || 1)) });
  return (
    <div className="row wrap card-foot">
      <span className="muted grow" role="status">
        {items.length ? `${formatCount(skipped + 1)}–${formatCount(skipped + items.length)} of ` : ''}
        {counted(total, 'row')}
      </span>
      <Select
        label="Rows a page"
        value={String(view.size)}
        options={sizes}
        onChange={(size) => show({ size: Number(size) })}
      />
      <span className="row">
        <IconButton
          icon="left"
          label="Previous page"
          disabled={view.page <= 1}
          onClick={() => show({ page: Math.min(view.page - 1, pages) })}
        />
        <input
          key={view.page}
          className="page-number"
          aria-label="Page"
          inputMode="numeric"
          defaultValue={view.page}
          onKeyDown={(event) => event.key === 'Enter' && jump(event.currentTarget)}
        />
        <span className="muted">of {formatCount(pages)}</span>
        <IconButton
          icon="right"
          label="Next page"
          disabled={view.page >= pages}
          onClick={() => show({ page: view.page + 1 })}
        />
      </span>
    </div>
  );
}
