import type { Access } from '../../access/access.js';
import type { Table } from '../../mapping/tables.js';
import { pinMemberships } from '../../read/pin-memberships.js';
import type { Batch } from '../batch.js';
import type { Save } from '../save.js';

const isPartOf = ({ catalog: part }: Table, { catalog: whole }: Table): boolean =>
  whole.hasChildren || (whole.kind === 'partitioned' && part.kind === 'partition');

/** The catalog does not say which tables are behind a view, or whose part a table is, so any may be. */
const mayShareRows = (a: Table, b: Table): boolean =>
  a.sql === b.sql || a.catalog.kind === 'view' || b.catalog.kind === 'view' || isPartOf(a, b) || isPartOf(b, a);

/**
 * The rules for the rows as a save leaves them, to be asked before it writes. Memberships that the caller writes count
 * only from the next save on, or a new one would vouch for itself.
 */
export function accessAfter({ workspace, transaction }: Save, batches: readonly Batch[]): Access | Promise<Access> {
  const { access, data } = workspace;
  const faced = batches.filter(({ restricted }) => restricted.some((fields) => fields));
  const mayChangeMemberships = ({ table, kind }: Batch): boolean =>
    access.memberships.some(({ type, dependsOn }) => {
      const own = data.tables.of(type);
      // No stored membership points at a new organisation, and a hook may be giving it its first.
      const isNewParent = kind === 'insert' && own.references.some(({ parent }) => parent === table);
      return [type, ...(isNewParent ? [] : dependsOn)].some((read) => mayShareRows(data.tables.of(read), table));
    });
  if (!faced.some(mayChangeMemberships)) return access;
  return pinMemberships(transaction, data.tables, access, [...new Set(faced.map(({ type }) => type))]);
}
