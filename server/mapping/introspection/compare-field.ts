import { valueTypeOf } from '../../../shared/codegen/value-type.js';
import type { FieldSpec } from '../../../shared/model/spec.js';
import type { CatalogColumn, CatalogTable } from '../../postgres/catalog/catalog.js';
import { quoted } from './tables.js';

export interface Finding {
  severity: 'error' | 'warning';
  message: string;
}

/** Types that a model may spell as one another. */
const textTypes = new Set(['text', 'varchar', 'bpchar', 'char', 'name', 'citext', 'enum']);

export function compareField(
  field: FieldSpec,
  column: CatalogColumn,
  table: CatalogTable,
  writable: boolean,
): Finding[] {
  const subject = `The column ${quoted(column.name)}`;
  const findings: Finding[] = [];
  const add = (severity: Finding['severity'], rest: string): void => {
    findings.push({ severity, message: `${subject} ${rest}.` });
  };

  if (!isSameType(field.type, column.type)) {
    const holdsSameValues = valueTypeOf({ type: field.type }) === valueTypeOf({ type: column.type });
    add(holdsSameValues ? 'warning' : 'error', `is ${column.type}, but the field is ${field.type}`);
  }
  if (field.maxLength !== undefined && column.maxLength !== undefined && field.maxLength !== column.maxLength) {
    add('warning', `holds up to ${column.maxLength} characters, but the field's maxLength is ${field.maxLength}`);
  }
  if (field.values && column.enumValues) {
    const unknown = without(field.values, column.enumValues);
    const missing = without(column.enumValues, field.values);
    if (unknown) add('error', `has no label ${unknown}, which the field's values list`);
    if (missing) add('warning', `also has the label ${missing}, which the field's values lack`);
  }
  // A view says nothing about nulls and defaults.
  if (table.kind === 'view' || table.kind === 'materialized') return findings;

  if (column.nullable && !field.nullable) add('warning', 'can be null, but the field is not nullable');
  if (!column.nullable && field.nullable) add('warning', 'is NOT NULL, but the field is nullable');
  if (!writable || field.readOnly || field.version) return findings;

  if (column.computed) {
    add(field.generated ? 'warning' : 'error', 'is computed by the database, but the field is not readOnly');
  } else if (!field.generated && (column.identity || column.default?.startsWith('nextval('))) {
    add(
      column.identity === 'always' ? 'error' : 'warning',
      'is numbered by the database, but the field is not generated',
    );
  } else if (field.generated && column.default === undefined && !column.identity && !table.hasBeforeTriggers) {
    // An insert override may supply it.
    add('warning', 'has no default, but the field is generated');
  }
  return findings;
}

function isSameType(declared: string, actual: string): boolean {
  if (declared.endsWith('[]') && actual.endsWith('[]')) return isSameType(declared.slice(0, -2), actual.slice(0, -2));
  return declared === actual || (textTypes.has(declared) && textTypes.has(actual));
}

function without(labels: readonly string[], others: readonly string[]): string {
  return labels
    .filter((label) => !others.includes(label))
    .map((label) => JSON.stringify(label))
    .join(', ');
}
