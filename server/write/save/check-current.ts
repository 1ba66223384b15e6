// Locks the rows that a save changes, and compares them with what was read.
import { sameWire } from '../../../shared/model/codec.js';
import { type Field, keyOf, keyValues, type Row } from '../../../shared/model/entity-type.js';
import { isChecked } from '../../../shared/tracking/concurrency.js';
import { conflictError, RowConflict } from '../../../shared/tracking/conflict.js';
import type { Entry } from '../../../shared/tracking/entry.js';
import { customIsStale } from './custom-concurrency.js';
import type { ClientClaim } from '../workspace.js';
import { groupBy, type Item, type Saving } from './item.js';
import { cutRow, readInOrder } from '../../read/read-rows.js';

export async function lockItems({ workspace, transaction }: Saving, items: readonly Item[]): Promise<void> {
  const { tables } = workspace.data;
  const requests = [...groupBy(items, (item) => item.entry.type)].flatMap(([type, ofType]) =>
    [...groupBy(ofType, (item) => item.guard)].map(([access, own]) => ({
      type,
      access,
      own,
      keys: own.map(({ entry }) => keyValues(type.key, entry.stored as Row)),
      wanted: (field: Field) => !field.deferred || own.some(({ entry }) => entry.values[field.index] !== undefined),
      lock: own.some(({ entry }) => entry.removed) ? ('update' as const) : ('no key update' as const),
    })),
  );
  for (const [{ type, own }, rows] of await readInOrder(transaction, tables, requests)) {
    for (const item of own) item.current = rows.get(keyOf(type.key, item.entry.stored as Row));
  }
}

/** A conflict whose resolution also puts aside the originals that the client sent. */
class ClaimConflict extends RowConflict {
  readonly #claim: ClientClaim | undefined;

  constructor(entry: Entry, theirs: Row | undefined, claim: ClientClaim | undefined) {
    super(entry, theirs);
    this.#claim = claim;
  }

  override resolve(choice: 'mine' | 'theirs' | 'merge'): void {
    super.resolve(choice);
    if (this.#claim) this.#claim.expected = [];
  }
}

/** A hidden row is reported as deleted, so that the answer does not tell the two apart. */
export function refuseConflicts({ workspace }: Saving, items: readonly Item[]): void {
  const stale = items.filter(({ entry, current }) => {
    const { stored, type } = entry;
    if (!stored || !current) return !!stored;
    const claimed = type.concurrency === 'none' ? undefined : workspace.claims.get(entry)?.expected;
    return type.fields.some((field) => {
      const { index } = field;
      const expected =
        claimed?.[index] !== undefined ? claimed[index] : isChecked(entry, field) ? stored[index] : undefined;
      if (expected === undefined || current[index] === undefined) return false;
      return field.custom
        ? customIsStale(entry, field, claimed?.[index], current[index])
        : !sameWire(expected, current[index]);
    });
  });
  const conflicts = stale.map(
    ({ entry, current, guard }) =>
      new ClaimConflict(entry, current && cutRow(entry.type, current, guard), workspace.claims.get(entry)),
  );
  if (stale[0]) throw conflictError(conflicts, stale[0].entry.type.name);
}
