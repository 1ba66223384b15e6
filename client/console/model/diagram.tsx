import { type PointerEvent, type ReactNode, useLayoutEffect, useMemo, useRef, useState } from 'react';
import { href } from '../route.js';
import { useSession } from '../session.js';
import { Search } from '../ui/controls.js';
import { IconButton } from '../ui/icon.js';
import { counted, matches } from '../values.js';
import { type Box, LINE_HEIGHT, layOut, TITLE_HEIGHT } from './layout.js';

/** Laying out more at once takes seconds, and nobody could read the result. */
const MOST_ENTITIES = 150;

function EntityBox({ box, onFocus }: { box: Box; onFocus(this: void, name?: string): void }): ReactNode {
  const { entity, fields, x, y, width, height } = box;
  const [enter, leave] = [() => onFocus(entity.name), () => onFocus()];
  return (
    <a href={href(['data', entity.name])} onFocus={enter} onBlur={leave} onMouseEnter={enter} onMouseLeave={leave}>
      <g transform={`translate(${x} ${y})`}>
        <rect className={entity.readOnly ? 'box read-only' : 'box'} width={width} height={height} rx={8} />
        {fields.length > 0 && <path className="rule" d={`M0,${TITLE_HEIGHT}H${width}`} />}
        <text className="title" x={12} y={21}>
          {entity.name}
        </text>
        {fields.map(({ name, type, key, nullable }, at) => (
          <g key={name} transform={`translate(0 ${TITLE_HEIGHT + 19 + at * LINE_HEIGHT})`}>
            <text x={12} className={key ? 'key' : undefined}>
              {name}
            </text>
            <text x={width - 12} className="field-type">
              {type}
              {nullable && '?'}
            </text>
          </g>
        ))}
      </g>
    </a>
  );
}

export function Diagram(): ReactNode {
  const { entities } = useSession().description;
  const [allFields, setAllFields] = useState(entities.length <= 12);
  const [search, setSearch] = useState('');
  const [focused, setFocused] = useState<string>();
  const [zoom, setZoom] = useState(1);
  const canvas = useRef<HTMLDivElement>(null);
  const { width, height, boxes, links } = useMemo(() => {
    const found = new Set(entities.filter(({ name }) => matches(search, name)).map(({ name }) => name));
    const near = entities.filter(
      ({ name, relations }) => found.has(name) || relations.some(({ target }) => found.has(target)),
    );
    const nearestFirst = near.toSorted((a, b) => Number(found.has(b.name)) - Number(found.has(a.name)));
    return layOut(nearestFirst.slice(0, MOST_ENTITIES), allFields);
  }, [entities, allFields, search]);

  const fit = (least: number): void => {
    const { clientWidth = 0, clientHeight = 0 } = canvas.current ?? {};
    setZoom(Math.max(least, Math.min(1.1, (clientWidth - 8) / width, (clientHeight - 8) / height)));
  };
  useLayoutEffect(() => fit(0.7), [width, height]);
  const drag = ({ buttons, pointerType, movementX, movementY, currentTarget }: PointerEvent): void => {
    if (buttons === 1 && pointerType === 'mouse') currentTarget.scrollBy(-movementX, -movementY);
  };

  return (
    <div className="card panel">
      <div className="row wrap card-head">
        <Search label="Find an entity" value={search} onChange={setSearch} />
        <label className="row">
          <input type="checkbox" checked={allFields} onChange={() => setAllFields(!allFields)} /> All fields
        </label>
        <span className="muted grow">
          {boxes.length < entities.length && `${boxes.length} of `}
          {counted(entities.length, 'entity', 'entities')}, {counted(links.length, 'relation')}
        </span>
        <span className="row">
          <IconButton icon="minus" label="Zoom out" onClick={() => setZoom(Math.max(0.1, zoom / 1.25))} />
          <button type="button" className="plain" onClick={() => fit(0.1)}>
            Fit
          </button>
          <IconButton icon="plus" label="Zoom in" onClick={() => setZoom(Math.min(3, zoom * 1.25))} />
        </span>
      </div>
      <div
        ref={canvas}
        className="diagram"
        tabIndex={0}
        role="group"
        aria-label="Entities and their relations"
        onPointerMove={drag}
      >
        <svg width={width * zoom} height={height * zoom} viewBox={`0 0 ${width} ${height}`}>
          <marker id="to-parent" viewBox="0 0 10 10" refX={10} refY={5} markerWidth={7} markerHeight={7} orient="auto">
            <path d="M0,0L10,5L0,10z" />
          </marker>
          {links.map(({ child, parent, foreignKey, path }, at) => (
            <path
              key={at}
              d={path}
              markerEnd="url(#to-parent)"
              className={focused === child || focused === parent ? 'link lit' : 'link'}
            >
              <title>{`${child}.${foreignKey.join(', ')} → ${parent}`}</title>
            </path>
          ))}
          {boxes.map((box) => (
            <EntityBox key={box.entity.name} box={box} onFocus={setFocused} />
          ))}
        </svg>
      </div>
    </div>
  );
}
