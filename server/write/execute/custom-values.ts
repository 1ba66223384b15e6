// Checks and writes the custom values of a save, once its rows and any new definitions are in place.
import { type CustomDefinition, customProblem, notDefined } from '../../../shared/custom/definition.js';
import { differences, partOf, partsOf } from '../../../shared/custom/parts.js';
import type { Issue } from '../../../shared/errors.js';
import { type Field, keyOf, type Row } from '../../../shared/model/entity-type.js';
import { keysOf } from '../../../shared/query/load.js';
import { showIssues } from '../../../shared/tracking/changes/validate.js';
import type { Entry } from '../../../shared/tracking/state/entry.js';
import { issueOf, validationError } from '../../../shared/validation-error.js';
import { groupBy } from '../../group-by.js';
import type { CustomStorage } from '../../mapping/custom-storage.js';
import { compare } from '../../mapping/equality.js';
import { columnList, modelRow, parseRows, SqlBuilder } from '../../mapping/sql-builder.js';
import { columnOf, type Table, type Tables } from '../../mapping/tables.js';
import type { Runner } from '../../postgres/session/connection.js';
import { term } from '../../read/term.js';
import { type Batch, inSaveOrder } from '../batch.js';
import type { Save } from '../save.js';

/** An entity with changed custom values, and its row as the save has left it. */
interface CustomChange {
  readonly entry: Entry;
  readonly row: Row;
}

interface Definition extends CustomDefinition {
  readonly key: unknown;
}

async function readDefinitions(
  runner: Runner,
  tables: Tables,
  storage: CustomStorage,
  rows: Row[],
): Promise<Map<unknown, Definition[]>> {
  const { definitionType, definitionKey, owner } = storage;
  const table = tables.of(definitionType);
  const { columns } = table;
  const sql = new SqlBuilder();
  const owned = owner ? sql.among('d', [columnOf(table, owner[1])], keysOf([owner[0]], rows)) : 'true';
  // Shared locks keep a definition from being changed under the values that were checked against it.
  // A role that may not lock them all checks against what it can read.
  const lock = table.catalog.unlockable || table.catalog.rowSecurity ? '' : ' for share of d';
  const found = await runner.run(
    sql.finish(
      `select ${columnList('d', columns)} from ${table.sql} d where ${owned} order by d.${columnOf(table, definitionKey).sql}${lock}`,
    ),
  );
  const byOwner = new Map<unknown, Definition[]>();
  for (const row of parseRows(found, columns).map((parsed) => modelRow(parsed, columns))) {
    const [name, type, choices] = ['name', 'type', 'choices'].map((wanted) => {
      const field = definitionType.fieldsByName.get(wanted);
      const wire = field && row[field.index];
      return field?.codec.fromWire ? field.codec.fromWire(wire) : wire;
    });
    const key = owner && keyOf([owner[1]], row);
    byOwner.set(key, [
      ...(byOwner.get(key) ?? []),
      { name, type, choices, key: row[definitionKey.index] } as Definition,
    ]);
  }
  return byOwner;
}

async function writeValues(
  runner: Runner,
  tables: Tables,
  table: Table,
  field: Field,
  changes: readonly CustomChange[],
): Promise<void> {
  const storage = columnOf(table, field).custom as CustomStorage;
  const byOwner = await readDefinitions(
    runner,
    tables,
    storage,
    changes.map(({ row }) => row),
  );
  const issues: Issue[] = [];
  const writes: Row[] = [];
  for (const { entry, row } of changes) {
    const definitions = byOwner.get(storage.owner && keyOf([storage.owner[0]], row)) ?? [];
    const parts = partsOf(entry.values[field.index]);
    for (const name of differences(entry.stored?.[field.index], entry.values[field.index])) {
      const value = partOf(parts, name);
      const definition = definitions.find((known) => known.name === name);
      const problem = definition
        ? customProblem(definition, value)
        : notDefined(definitions.map((known) => known.name));
      if (problem) issues.push(issueOf(entry, `${field.name}.${name.slice(0, 200)}`, problem));
      else
        writes.push([
          ...table.type.key.map(({ index }) => row[index]),
          definition?.key,
          value === null ? null : JSON.stringify(value),
        ]);
    }
  }
  if (issues.length) {
    showIssues([], issues);
    throw validationError(issues);
  }
  if (!writes.length) return;

  const sql = new SqlBuilder();
  const types = [
    ...table.type.key.map((key) => columnOf(table, key)),
    columnOf(tables.of(storage.definitionType), storage.definitionKey),
    term('', 'jsonb'),
  ];
  const { entity, definition, value } = storage.columns;
  const identity = [...entity, definition];
  const { from, values } = sql.rows('w', types, writes);
  const same = identity.map((column, at) => compare(`v.${column}`, '=', `u.${column}`, types[at] ?? {}));
  const text =
    `with u(${[...identity, value].join(', ')}) as (select ${values.join(', ')} from ${from}), ` +
    `cleared as (delete from ${storage.values} v using u where u.${value} is null and ${same.join(' and ')}) ` +
    `insert into ${storage.values} (${[...identity, value].join(', ')}) select * from u where u.${value} is not null ` +
    `on conflict (${identity.join(', ')}) do update set ${value} = excluded.${value}`;
  await runner.run(sql.finish(text));
}

/** True if RETURNING may have missed custom values: those written here, or those of a definition in the same save. */
export async function writeCustomValues({ workspace, transaction }: Save, batches: readonly Batch[]): Promise<boolean> {
  const { data, request } = workspace;
  let outdated = false;
  const written = batches.filter(({ kind }) => kind !== 'delete');
  for (const [table, own] of groupBy(written, (batch) => batch.table)) {
    for (const { field, custom } of table.columns) {
      if (!custom) continue;
      const changes = inSaveOrder(own).flatMap(({ batch, row }): CustomChange | [] => {
        const stored = batch.fields[row]?.includes(field) && batch.written[row];
        return stored ? { entry: request.entryOf(batch, row), row: stored } : [];
      });
      if (changes.length) await writeValues(transaction, data.tables, table, field, changes);
      outdated ||= changes.length > 0 || batches.some(({ type }) => type === custom.definitionType);
    }
  }
  return outdated;
}
