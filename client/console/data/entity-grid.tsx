import { type KeyboardEvent, type ReactNode, useMemo, useState } from 'react';
import type { EntityDescription, FieldDescription } from '../../../shared/model/description.js';
import type { AnyEntity } from '../../../shared/query/types.js';
import { go } from '../route.js';
import { isBrowsable, useSession } from '../session.js';
import { Code } from '../ui/code.js';
import { Dialog } from '../ui/dialog.js';
import { copyText, toast } from '../ui/feedback.js';
import { type Cell, type Column, Grid, type Position, widthFor } from '../ui/grid.js';
import { Icon } from '../ui/icon.js';
import { messageOf } from '../ui/states.js';
import { textOf } from '../values.js';
import { CellEditor } from './cell-editor.js';
import { cellText, isNumeric } from './cells.js';
import { fieldCell } from './field-cell.js';
import { relatedHref, type View } from './view.js';

export interface Selected {
  row: AnyEntity;
  /** Present when the cell can be set to null. */
  nullable?: string;
}

interface Props {
  entity: EntityDescription;
  rows: AnyEntity[];
  view: View;
  resetKey: unknown;
  onSort(this: void, field: string): void;
  onSelect(this: void, selected: Selected | undefined): void;
}

export function EntityGrid({ entity, rows, view, resetKey, onSort, onSelect }: Props): ReactNode {
  const { context, entities } = useSession();
  const [editing, setEditing] = useState<{ row: AnyEntity; field: FieldDescription; typed?: string }>();
  const [inspected, setInspected] = useState<{ name: string; text: string }>();
  const { fields } = entity;
  const references = entity.relations.filter(({ kind }) => kind === 'belongsTo');
  const collections = entity.relations.filter(
    ({ kind, target }) => kind !== 'belongsTo' && isBrowsable(entities.get(target)),
  );
  const referenceOf = ({ name }: FieldDescription) => references.find(({ foreignKey }) => foreignKey.at(-1) === name);

  // Measured once, so that columns do not jump about while one pages and edits.
  const widths = useMemo(
    () =>
      fields.map((field) =>
        widthFor(
          field.name + (field.key ? '  ' : ''),
          rows.slice(0, 50).map((row) => row[field.name]),
          referenceOf(field) ? 24 : 12,
        ),
      ),
    [entity, rows.length > 0],
  );
  const columns: Column[] = [
    ...fields.map((field, at): Column => {
      const sorted = view.sort === field.name ? (view.descending ? 'descending' : 'ascending') : undefined;
      const head = (
        <span
          className="row sortable"
          title={[field.type, field.nullable && 'nullable', field.description].filter(Boolean).join(' · ')}
        >
          {field.key && <Icon name="key" label="key" />}
          {field.name}
          {sorted && <Icon name={view.descending ? 'down' : 'up'} />}
        </span>
      );
      return { name: field.name, head, sorted, width: widths[at] ?? 120, numeric: isNumeric(field) };
    }),
    ...collections.map(({ name, target }) => ({ name, head: name, width: widthFor(name, [target], 20) })),
  ];

  const canEdit = (row: AnyEntity, field: FieldDescription): boolean => {
    const { state } = context.entry(row);
    if (entity.readOnly || !field.rights.write) return false;
    return state === 'added' || (entity.rights.update && !field.key && (state === 'unchanged' || state === 'modified'));
  };
  const linkAt = (row: AnyEntity, column: number): string | undefined => {
    const field = fields[column];
    const relation = field ? referenceOf(field) : collections[column - fields.length];
    return relation && relatedHref(entities, entity, relation, row);
  };
  const follow = (row: AnyEntity, column: number): void => {
    const target = linkAt(row, column);
    if (target) go(target);
  };

  const open = async ([at, column]: Position, typed?: string): Promise<void> => {
    const [row, field] = [rows[at], fields[column]];
    if (!row) return field?.rights.read && at < 0 ? onSort(field.name) : undefined;
    if (!field) return follow(row, column);
    if (field.deferred && row[field.name] === undefined && context.entry(row).original)
      await context.load(row, field.name as never);
    if (canEdit(row, field)) setEditing({ row, field, typed });
    else if (!typed && row[field.name] !== undefined)
      setInspected({ name: field.name, text: textOf(row[field.name], 2) });
  };
  const onOpen = (position: Position, typed?: string): void =>
    void open(position, typed).catch((error: unknown) => toast(messageOf(error)));

  const onKey = (event: KeyboardEvent, position: Position): void => {
    const [row, field] = [rows[position[0]], fields[position[1]]];
    const { key } = event;
    if (!row) return;
    if (key === 'Enter') follow(row, position[1]);
    else if (!field) return;
    else if (event.ctrlKey || event.metaKey) {
      if (key === 'c' && getSelection()?.isCollapsed) void copyText(cellText(field, row[field.name]), 'the cell');
    } else if (key === 'Delete' && field.nullable && canEdit(row, field)) row[field.name] = null;
    else if (key.length === 1 && key !== ' ' && canEdit(row, field)) {
      event.preventDefault();
      onOpen(position, key);
    }
  };

  const cell = (at: number, column: number): Cell => {
    const [row, field] = [rows[at] as AnyEntity, fields[column]];
    const link = linkAt(row, column);
    if (!field) {
      const { target } = collections[column - fields.length] ?? {};
      return {
        content: link && (
          <a href={link} tabIndex={-1} className="row">
            {target} <Icon name="follow" />
          </a>
        ),
      };
    }
    const value = row[field.name];
    if (editing?.row === row && editing.field === field) {
      const commit = (next: unknown): void => void (row[field.name] = next);
      return {
        className: 'editing',
        content: (
          <CellEditor
            {...editing}
            value={value}
            onCommit={commit}
            onClose={() => setEditing((open) => (open === editing ? undefined : open))}
          />
        ),
      };
    }
    const reference = link ? { href: link, name: referenceOf(field)?.name } : undefined;
    return fieldCell(context.entry(row), field, { isFirst: column === 0, reference });
  };

  return (
    <>
      <Grid
        label={`${entity.name} rows`}
        {...{ columns, cell, resetKey, onOpen, onKey, count: rows.length, rowAt: (at: number) => rows[at] }}
        rowClass={(at) => context.entry(rows[at] as AnyEntity).state}
        onActive={([at, column]) => {
          const [row, field] = [rows[at], fields[column]];
          onSelect(row && { row, nullable: field?.nullable && canEdit(row, field) ? field.name : undefined });
        }}
      />
      {inspected && (
        <Dialog title={`${inspected.name} (read-only)`} onClose={() => setInspected(undefined)}>
          <Code text={inspected.text} label="the value" wrap />
        </Dialog>
      )}
    </>
  );
}
