// Most saves only add rows, or change many under a version, and no code of the application needs to see them. Such a
// save goes from the request's tables to SQL without becoming entities. It explains nothing: whatever is unusual or
// wrong, before or while it runs, sends the whole save through `saveEntries`. So each check here may be stricter
// than its counterpart there, and never laxer.
import type { EntityType, Field, ForeignKey, Row } from '../../../../shared/model/entity-type.js';
import type { ReadTable } from '../../../../shared/tracking/merge.js';
import { rulesRead } from '../../../../shared/tracking/validate.js';
import type { Access } from '../../../access/access.js';
import type { Reference, Table } from '../../../mapping/tables.js';
import type { DataLayer } from '../../workspace.js';
import { isLocal, undrawableIdentity } from '../write-rows.js';
import { type Batch, readBatches } from './batch.js';
import { valuesPass } from './check.js';

/**
 * Fewer updates than this are read and locked first. That costs them little, and tells the change feed exactly which
 * live queries they concern.
 */
const FEWEST_EXPRESS_UPDATES = 101;

export interface ExpressPlan {
  /** Updates in the order in which all saves lock tables, then inserts with parents first. */
  readonly batches: readonly Batch[];
  /** By type and row of the request: the values of each new row, for its children to take their keys from. */
  readonly newRows: Map<EntityType, Row[]>;
}

function isPlain({ hooks, tables }: DataLayer, type: EntityType): boolean {
  const table = tables.of(type);
  return (
    !hooks.has(type) &&
    !type.spec.rules?.length &&
    !type.foreignKeys.some(rulesRead) &&
    !type.fields.some((field) => field.custom) &&
    !table.catalog.hasAfterTriggers &&
    !undrawableIdentity(table)
  );
}

export const setsAny = ({ fields }: Batch, among: readonly Field[]): boolean =>
  among.some((field) => fields.includes(field));

/** Whether the caller may point only at some rows of the parent's table. */
export const isGuarded = (access: Access, { parent }: Reference): boolean =>
  !access.can(parent.type, 'read') || !!access.rows(parent.type);

function mayWrite(access: Access, { kind, table: { type }, fields }: Batch): boolean {
  const allowed = (field: Field): boolean => !field.readOnly && !field.version && access.canWrite(field);
  return access.can(type, kind) && access.can(type, 'read') && fields.every(allowed);
}

const insertsInto = (all: readonly Batch[], table: Table): boolean =>
  all.some((batch) => batch.table === table && batch.kind === 'insert');

/** Without the stored rows, an update cannot be put in order with other writes, nor its new parents be checked. */
function updatesAlone(access: Access, batch: Batch, all: readonly Batch[]): boolean {
  const { table, rows, fields, pointers } = batch;
  const { catalog, type, references } = table;
  const rule = access.rows(type);
  // By the catalog, since a foreign key may follow an index that has unmapped columns too.
  const isUnique = ({ column }: Field): boolean =>
    catalog.uniques.some(({ columns, otherColumns }) => columns.includes(column) || otherColumns.includes(column));
  return (
    rows.length >= FEWEST_EXPRESS_UPDATES &&
    catalog.kind === 'table' &&
    !catalog.hasChildren &&
    !catalog.hasBeforeTriggers &&
    !pointers.length &&
    !fields.some((field) => field.identifying) &&
    !fields.some(isUnique) &&
    !references.some((by) => setsAny(batch, by.fields) && (isGuarded(access, by) || insertsInto(all, by.parent))) &&
    !!type.version &&
    access.canRead(type.version) &&
    // A rule is checked as its row is written, when other rows may already have changed.
    (!rule || isLocal(type, rule) || all.length === 1)
  );
}

/** A field that a new parent supplies must serve that one foreign key, since it is not known when the others are checked. */
function hasOwnFields({ references }: Table, { fields }: ForeignKey): boolean {
  return fields.every((field) => references.filter((by) => by.fields.includes(field)).length === 1);
}

/** A new parent's second `hasOne` child takes the place of the first, and no unique index would tell of it. */
function mayDisplace(batch: Batch, all: readonly Batch[]): boolean {
  const { references, uniques } = batch.table;
  return references.some(
    ({ foreignKey, fields, parent }) =>
      batch.rows.length > 1 &&
      foreignKey?.inverses.some(({ kind }) => kind === 'hasOne') &&
      setsAny(batch, fields) &&
      insertsInto(all, parent) &&
      !uniques.some((by) => !by.computed && !by.deferrable && by.fields.every((field) => fields.includes(field))),
  );
}

/** Undefined when they wait for each other, or the rows of one table may. */
function parentsFirst(inserts: readonly Batch[]): Batch[] | undefined {
  const left = inserts.toSorted(byTable);
  const waits = (batch: Batch): boolean =>
    batch.table.references.some(
      ({ parent, fields }) => setsAny(batch, fields) && left.some((other) => other.table === parent),
    );
  const ordered: Batch[] = [];
  while (left.length) {
    const next = left.findIndex((batch) => !waits(batch));
    if (next < 0) return undefined;
    ordered.push(...left.splice(next, 1));
  }
  return ordered;
}

const byTable = (a: Batch, b: Batch): number => (a.table.sql < b.table.sql ? -1 : 1);

/** Undefined unless the save is one that `runExpress` can write, and passes every check that needs no database. */
export function planExpress(data: DataLayer, access: Access, tables: readonly ReadTable[]): ExpressPlan | undefined {
  if (!tables.length || !tables.every(({ type }) => isPlain(data, type))) return undefined;
  const all: Batch[] = [];
  for (const read of tables) {
    const batches = readBatches(read, data.tables.of(read.type), FEWEST_EXPRESS_UPDATES);
    if (!batches) return undefined;
    all.push(...batches);
  }
  const fits = (batch: Batch): boolean =>
    mayWrite(access, batch) &&
    (batch.kind === 'update'
      ? updatesAlone(access, batch, all)
      : !mayDisplace(batch, all) && batch.pointers.every(({ foreignKey }) => hasOwnFields(batch.table, foreignKey)));
  // Two entities over one table could depend on each other in ways that neither's references show.
  const overlap = new Set(tables.map(({ type }) => data.tables.of(type).sql)).size < tables.length;
  const inserts = !overlap && all.every(fits) && parentsFirst(all.filter(({ kind }) => kind === 'insert'));
  if (!inserts) return undefined;

  const batches = [...all.filter(({ kind }) => kind === 'update').sort(byTable), ...inserts];
  const newRows = new Map<EntityType, Row[]>();
  for (const batch of batches) {
    if (!valuesPass(batch, newRows)) return undefined;
    if (batch.kind === 'insert') newRows.set(batch.table.type, byOrigin(batch, batch.rows));
  }
  return { batches, newRows };
}

export function byOrigin({ origins }: Batch, rows: readonly Row[]): Row[] {
  const placed: Row[] = [];
  origins.forEach((origin, at) => (placed[origin] = rows[at] as Row));
  return placed;
}
