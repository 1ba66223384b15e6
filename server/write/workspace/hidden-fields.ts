import type { EntityType, Field } from '../../../shared/model/entity-type.js';
import { replaceRows } from '../../../shared/tracking/graph/values.js';
import type { Entry } from '../../../shared/tracking/state/entry.js';
import type { Tracker } from '../../../shared/tracking/state/tracker.js';
import type { Access } from '../../access/access.js';

interface Revealed {
  readonly hidden: readonly Field[];
  /** Those whose hidden fields service code had read on purpose, through `unrestricted()`. */
  readonly exempt: ReadonlySet<Entry>;
  /** All that were tracked, since one that the save deletes is not any more. */
  readonly entries: readonly Entry[];
}

/** Rules and hooks see whole rows. This takes the hidden fields away again before the code that saved goes on. */
export class HiddenFields {
  private readonly revealed = new Map<EntityType, Revealed>();
  private saves = 0;

  constructor(private readonly tracker: Tracker) {}

  /** Runs a save. One that a hook makes leaves the hiding to the save around it. */
  async during<T>(save: () => Promise<T>): Promise<T> {
    this.saves++;
    try {
      return await save();
    } finally {
      if (--this.saves === 0) this.hideAll();
    }
  }

  /** To be called before entities of `type` are given values that `access` may not read. */
  reveal(type: EntityType, access: Access): void {
    if (!access.restricted || this.revealed.has(type)) return;
    const hidden = type.fields.filter((field) => !access.canRead(field));
    const entries = hidden.length ? [...this.tracker.identities.ofType(type)] : [];
    const exempt = new Set(entries.filter(({ stored }) => hidden.some(({ index }) => stored?.[index] !== undefined)));
    this.revealed.set(type, { hidden, exempt, entries });
  }

  private hideAll(): void {
    for (const [type, { hidden, exempt, entries }] of this.revealed) {
      for (const entry of hidden.length ? new Set([...entries, ...this.tracker.identities.ofType(type)]) : []) {
        if (exempt.has(entry) || !(entry.stored || entry.rowDeleted)) continue;
        const [values, stored] = [entry.values.slice(), entry.stored?.slice()];
        for (const field of hidden) {
          if (field.foreignKeys.length || field.identifying) continue;
          if (!stored || !entry.isChanged(field)) values[field.index] = undefined;
          if (stored) stored[field.index] = undefined;
        }
        replaceRows(entry, values, stored);
      }
    }
    this.revealed.clear();
  }
}
