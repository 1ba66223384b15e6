import { useVirtualizer } from '@tanstack/react-virtual';
import { type KeyboardEvent, memo, type ReactNode, useEffect, useId, useRef, useState } from 'react';
import { briefOf } from '../values.js';

const ROW_HEIGHT = 32;
const HEAD_HEIGHT = 36;

export interface Column {
  name: string;
  head: ReactNode;
  width: number;
  numeric?: boolean;
  sorted?: 'ascending' | 'descending';
}

export interface Cell {
  content: ReactNode;
  className?: string;
  title?: string;
  invalid?: boolean;
}

/** Row -1 is the header. */
export type Position = readonly [row: number, column: number];

interface Props {
  label: string;
  columns: Column[];
  count: number;
  cell(this: void, row: number, column: number): Cell;
  rowClass?(this: void, row: number): string;
  /** The grid scrolls to the top when this changes. */
  resetKey?: unknown;
  /** What a row stands for, so that `onActive` is also told when another takes the active place. */
  rowAt?(this: void, row: number): unknown;
  onActive?(this: void, position: Position): void;
  /** Enter, F2, a double click, or a click on a header. */
  onOpen?(this: void, position: Position): void;
  onKey?(this: void, event: KeyboardEvent, position: Position): void;
}

export function Value({ value }: { value: unknown }): ReactNode {
  if (value === undefined) return null;
  return value === null ? <span className="null">null</span> : <span className="clip">{briefOf(value)}</span>;
}

/** Wide enough for the name and for most of the first values. */
export function widthFor(name: string, samples: unknown[], extra = 0): number {
  const longest = Math.max(4, ...samples.map((value) => briefOf(value).length));
  return Math.round(Math.max(name.length * 7.4 + 40, Math.min(longest * 7.3 + 26 + extra, 340)));
}

interface RowProps extends Pick<Props, 'columns' | 'cell' | 'rowClass' | 'onOpen'> {
  id: string;
  at: number;
  active: number | undefined;
  choose(this: void, position: Position): void;
}

// Memoized, so that scrolling renders only the rows that come into view.
const Row = memo(({ id, at, active, columns, cell, rowClass, onOpen, choose }: RowProps) => {
  const isHead = at < 0;
  const cells = columns.map(({ name, head, width, numeric, sorted }, index) => {
    const { content, className = '', title, invalid }: Cell = isHead ? { content: head } : cell(at, index);
    const open = (): void => onOpen?.([at, index]);
    return (
      <div
        key={name}
        id={`${id}-${at}-${index}`}
        style={{ width }}
        className={`cell ${numeric ? 'numeric' : ''} ${index === active ? 'active' : ''} ${className}`}
        onMouseDown={() => choose([at, index])}
        {...(isHead
          ? { role: 'columnheader', 'aria-sort': sorted, onClick: open }
          : { role: 'gridcell', title, 'aria-invalid': invalid, onDoubleClick: open })}
      >
        {content}
      </div>
    );
  });
  const className = isHead ? 'grid-head' : `grid-row ${active === undefined ? '' : 'current'} ${rowClass?.(at) ?? ''}`;
  const style = isHead ? { height: HEAD_HEIGHT } : { top: HEAD_HEIGHT + at * ROW_HEIGHT, height: ROW_HEIGHT };
  return (
    <div role="row" aria-rowindex={at + 2} className={className} style={style}>
      {cells}
    </div>
  );
});

/** Renders only the rows in view. The grid itself holds the focus, so that scrolling never loses it. */
export function Grid(props: Props): ReactNode {
  const { label, columns, count, cell, rowClass, resetKey, rowAt, onActive, onOpen, onKey } = props;
  const scroller = useRef<HTMLDivElement>(null);
  const id = useId();
  const [chosen, setChosen] = useState<Position>([0, 0]);
  const [row, column] = [Math.min(chosen[0], count - 1), Math.min(chosen[1], columns.length - 1)];
  const rows = useVirtualizer({
    count,
    getScrollElement: () => scroller.current,
    estimateSize: () => ROW_HEIGHT,
    overscan: 10,
    paddingStart: HEAD_HEIGHT,
    scrollPaddingStart: HEAD_HEIGHT,
  });

  useEffect(() => {
    scroller.current?.scrollTo({ top: 0 });
    setChosen(([former, at]) => [Math.min(former, 0), at]);
  }, [resetKey]);
  useEffect(() => onActive?.([row, column]), [row, column, rowAt?.(row)]);

  const move = (toRow: number, toColumn: number): void => {
    const next = [
      Math.max(-1, Math.min(toRow, count - 1)),
      Math.max(0, Math.min(toColumn, columns.length - 1)),
    ] as const;
    setChosen(next);
    if (next[0] >= 0) rows.scrollToIndex(next[0]);
    const element = scroller.current as HTMLElement;
    const left = columns.slice(0, next[1]).reduce((sum, { width }) => sum + width, 0);
    const right = left + (columns[next[1]]?.width ?? 0);
    element.scrollLeft = Math.min(left, Math.max(element.scrollLeft, right - element.clientWidth));
  };

  const onKeyDown = (event: KeyboardEvent): void => {
    if (event.target !== event.currentTarget) return;
    const page = Math.floor(event.currentTarget.clientHeight / ROW_HEIGHT) - 2;
    const whole = event.ctrlKey || event.metaKey;
    const targets: Record<string, Position> = {
      ArrowUp: [row - 1, column],
      ArrowDown: [row + 1, column],
      ArrowLeft: [row, column - 1],
      ArrowRight: [row, column + 1],
      PageUp: [Math.max(0, row - page), column],
      PageDown: [row + page, column],
      Home: whole ? [0, column] : [row, 0],
      End: whole ? [count, column] : [row, columns.length],
    };
    const target = targets[event.key];
    if (!target && (event.altKey || !['Enter', 'F2'].includes(event.key))) return onKey?.(event, [row, column]);
    event.preventDefault();
    move(...(target ?? [row, column]));
    if (!target) onOpen?.([row, column]);
  };

  const width = columns.reduce((sum, each) => sum + each.width, 0);
  const visible = rows.getVirtualItems();
  const shared = { id, columns, cell, rowClass, onOpen, choose: setChosen };
  return (
    <div
      ref={scroller}
      className="grid"
      role="grid"
      tabIndex={0}
      aria-label={label}
      aria-rowcount={count + 1}
      aria-activedescendant={
        row < 0 || visible.some(({ index }) => index === row) ? `${id}-${row}-${column}` : undefined
      }
      onKeyDown={onKeyDown}
    >
      <div role="rowgroup" style={{ height: rows.getTotalSize(), width }}>
        <Row {...shared} at={-1} active={row < 0 ? column : undefined} />
        {visible.map(({ index }) => (
          <Row key={index} {...shared} at={index} active={index === row ? column : undefined} />
        ))}
      </div>
    </div>
  );
}
