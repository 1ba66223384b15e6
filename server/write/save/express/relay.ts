// A child needs its new parent's key. Waiting for it costs a round trip, which the commonest save, one parent with
// its children, is spared: the parent's statement leaves its key in a setting that lasts as long as the transaction.
import type { Field } from '../../../../shared/model/entity-type.js';
import { type Column, columnOf } from '../../../mapping/tables.js';
import type { Relay } from '../write-sql.js';
import { type Batch, isVerbatim, type Pointer } from './batch.js';
import { byOrigin } from './plan.js';
import type { Outcome } from './reply.js';

export interface Relays {
  readonly of: ReadonlyMap<Batch, Relay>;
  /** The batches that have to wait for their parents' keys all the same. */
  readonly waiting: ReadonlySet<Batch>;
  /** The children that go with the keys that the client gave their parents. */
  readonly assumed: ReadonlyArray<{ child: Batch; pointer: Pointer; parent: Batch }>;
}

/** Whether the client gave every parent's key, so that the rows hold it already. */
const isKnown = ({ rows }: Batch, { foreignKey }: Pointer): boolean =>
  foreignKey.fields.every(({ index }) => rows.every((row) => row[index] !== undefined));

export function planRelays(batches: readonly Batch[]): Relays {
  const relays = new Map(
    batches.map((batch) => [batch, { leaves: new Map<Column, string>(), takes: new Map<Column, string>() }]),
  );
  const waiting = new Set<Batch>();
  const assumed: Array<Relays['assumed'][number]> = [];
  for (const [batch, { takes }] of relays) {
    for (const pointer of batch.pointers) {
      const { parent: type, fields, references } = pointer.foreignKey;
      const place = batches.findIndex(({ kind, table }) => kind === 'insert' && table.type === type);
      const parent = batches[place] as Batch;
      const sources = references.map((field) => columnOf(parent.table, field));
      const isSteady = sources.every((column) => isVerbatim(column) && !column.nullable);
      if (isSteady && !parent.table.catalog.hasBeforeTriggers && isKnown(batch, pointer)) {
        assumed.push({ child: batch, pointer, parent });
        continue;
      }
      if (!isSteady || parent.rows.length > 1 || batch.origins.some((origin) => pointer.parents[origin] === null)) {
        waiting.add(batch);
        continue;
      }
      sources.forEach((source, part) => {
        const setting = `tierwire.key_${place}_${source.field.index}`;
        relays.get(parent)?.leaves.set(source, setting);
        takes.set(columnOf(batch.table, fields[part] as Field), setting);
      });
    }
  }
  return { of: relays, waiting, assumed };
}

/** False when a parent was stored under another key after all: by a trigger further up, beneath a view, or new. */
export function assumptionsHeld({ assumed }: Relays, outcomes: readonly Outcome[]): boolean {
  return assumed.every(({ child, pointer: { foreignKey, parents }, parent }) => {
    const stored = byOrigin(parent, (outcomes.find(({ batch }) => batch === parent) as Outcome).stored);
    return foreignKey.fields.every(({ index }, part) => {
      const source = (foreignKey.references[part] as Field).index;
      return child.rows.every((row, at) => {
        const place = parents[child.origins[at] as number];
        return place === null || row[index] === stored[place as number]?.[source];
      });
    });
  });
}
