import { type EntityType, type Field, keyOf, keyValues } from '../../../shared/model/entity-type.js';
import { replaceRows } from '../../../shared/tracking/graph/values.js';
import type { Entry } from '../../../shared/tracking/state/entry.js';
import type { Tracker } from '../../../shared/tracking/state/tracker.js';
import { type Access, readChecks, unrestricted } from '../../access/access.js';
import type { Tables } from '../../mapping/tables.js';
import type { Runner } from '../../postgres/session/connection.js';
import { failedChecks } from '../../read/failed-checks.js';
import { readRows } from '../../read/read-rows.js';

interface Revealed {
  readonly hidden: readonly Field[];
  /** Those whose hidden fields service code had read on purpose, through `unrestricted()`. */
  readonly exempt: ReadonlySet<Entry>;
  /** The fields that may be read on only some rows, where they have been. */
  readonly granted: Map<Entry, readonly Field[]>;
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
    const held = ({ stored }: Entry): Field[] => hidden.filter(({ index }) => stored?.[index] !== undefined);
    const exempt = new Set(entries.filter((entry) => held(entry).some((field) => !access.mayRead(field))));
    const granted = new Map(readChecks(access, type).length ? entries.map((entry) => [entry, held(entry)]) : []);
    this.revealed.set(type, { hidden, exempt, granted, entries });
  }

  /** Leaves saved entities the fields whose read grants they pass now. */
  async keepGranted(runner: Runner, tables: Tables, access: Access, saved: readonly Entry[]): Promise<void> {
    for (const [type, { granted }] of this.revealed) {
      const checks = readChecks(access, type);
      const own = checks.length ? saved.filter((entry) => entry.type === type && entry.stored) : [];
      if (!own.length) continue;
      const keys = own.map(({ stored }) => keyValues(type.key, stored ?? []));
      const found = await readRows(runner, tables, unrestricted, { type, keys, wanted: () => false, checks });
      for (const entry of own) {
        const failed = failedChecks(found.get(keyOf(type.key, entry.stored ?? [])), checks);
        const passed = checks.flatMap((check) => (check.field && !failed.includes(check) ? check.field : []));
        granted.set(entry, [...(granted.get(entry) ?? []), ...passed]);
      }
    }
  }

  private hideAll(): void {
    for (const [type, { hidden, exempt, granted, entries }] of this.revealed) {
      for (const entry of hidden.length ? new Set([...entries, ...this.tracker.identities.ofType(type)]) : []) {
        if (exempt.has(entry) || !(entry.stored || entry.rowDeleted)) continue;
        const [values, stored] = [entry.values.slice(), entry.stored?.slice()];
        for (const field of hidden) {
          if (field.foreignKeys.length || field.identifying || granted.get(entry)?.includes(field)) continue;
          if (!stored || !entry.isChanged(field)) values[field.index] = undefined;
          if (stored) stored[field.index] = undefined;
        }
        replaceRows(entry, values, stored);
      }
    }
    this.revealed.clear();
  }
}
