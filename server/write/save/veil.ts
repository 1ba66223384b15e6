import type { EntityType, Field } from '../../../shared/model/entity-type.js';
import type { Entry } from '../../../shared/tracking/entry.js';
import { replaceRows } from '../../../shared/tracking/lifecycle.js';
import type { Saving } from './item.js';

/** Rules and hooks see whole rows. This takes the hidden fields away again before the code that saved goes on. */
export class Veil {
  private readonly lifted = new Map<EntityType, { hidden: Field[]; knowing: Set<Entry> }>();

  constructor(private readonly saving: Saving) {}

  lift(type: EntityType): void {
    if (this.lifted.has(type)) return;
    const { access, workspace } = this.saving;
    const hidden = type.fields.filter((field) => !access.canRead(field));
    const entries = hidden.length ? [...workspace.tracker.identities.ofType(type)] : [];
    // Service code has read these on purpose, through `unrestricted()`.
    const knowing = new Set(entries.filter(({ stored }) => hidden.some(({ index }) => stored?.[index] !== undefined)));
    this.lifted.set(type, { hidden, knowing });
  }

  lower(): void {
    for (const [type, { hidden, knowing }] of this.lifted) {
      for (const entry of hidden.length ? [...this.saving.workspace.tracker.identities.ofType(type)] : []) {
        if (knowing.has(entry) || !entry.stored) continue;
        const [values, stored] = [entry.values.slice(), entry.stored.slice()];
        for (const field of hidden) {
          if (field.foreignKeys.length || field.identifying) continue;
          if (!entry.isChanged(field)) values[field.index] = undefined;
          stored[field.index] = undefined;
        }
        replaceRows(entry, values, stored);
      }
    }
  }
}
