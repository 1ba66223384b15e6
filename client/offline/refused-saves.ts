import { TierwireError } from '../../shared/errors.js';
import type { Entry } from '../../shared/tracking/state/entry.js';
import { type Changes, combinedChanges, dropSettled } from './change.js';
import { dependenciesOf } from './dependencies.js';
import { discard } from './discard.js';
import { isUnresolved, type QueuedSave, type RefusedSave } from './queued-save.js';
import type { Refusal } from './refusal.js';

export const asTierwireError = (cause: unknown): TierwireError =>
  cause instanceof TierwireError ? cause : new TierwireError('INTERNAL', String(cause), { cause });

interface RefusalActions {
  save(roots: Entry[], onConflict: QueuedSave['onConflict']): Promise<void>;
  changed(): void;
}

/** Keeps each refused save until its changes are saved, undone or taken over by another. */
export class RefusedSaves {
  saves: RefusedSave[] = [];
  private readonly views = new WeakMap<RefusedSave, Refusal>();

  add({ changes, onConflict }: QueuedSave, error: unknown): void {
    if (changes.size) this.saves.push({ changes, onConflict, error: asTierwireError(error) });
  }

  /** Takes off the list those of `saves` that are still on it, and gives them. */
  take(saves: readonly QueuedSave[]): RefusedSave[] {
    const taken = this.saves.filter((save) => saves.includes(save));
    this.saves = this.saves.filter((save) => !taken.includes(save));
    return taken;
  }

  dropSettled(): void {
    for (const { changes } of this.saves) dropSettled(changes);
    this.saves = this.saves.filter(({ changes }) => changes.size);
  }

  /** The refused changes of `entries`. */
  of(entries: ReadonlySet<Entry>): Changes {
    return new Map([...combinedChanges(this.saves)].filter(([entry]) => entries.has(entry)));
  }

  /** Makes the refused changes of `entries` part of `save`. */
  handOver(save: QueuedSave, entries: ReadonlySet<Entry>): void {
    const given = this.of(entries);
    if (!given.size) return;
    save.changes = combinedChanges([{ changes: given }, save]);
    for (const { changes } of this.saves) for (const entry of given.keys()) changes.delete(entry);
    this.dropSettled();
  }

  /** The entities of the refusals that the user has turned to: by resolving their conflicts, or by touching one of `touched`. */
  attended(touched: readonly Entry[]): Entry[] {
    const isAttended = ({ changes, error }: RefusedSave): boolean =>
      touched.some((entry) => changes.has(entry)) || (error.code === 'CONFLICT' && !error.conflicts.some(isUnresolved));
    return this.saves.filter(isAttended).flatMap(({ changes }) => [...changes.keys()]);
  }

  /** The same object stands for a refusal for as long as it has the same error. */
  list(actions: RefusalActions): Refusal[] {
    return this.saves.map((save) => {
      const known = this.views.get(save);
      const view = known?.error === save.error ? known : this.describe(save, actions);
      this.views.set(save, view);
      return view;
    });
  }

  private describe(save: RefusedSave, actions: RefusalActions): Refusal {
    const entries = (): Entry[] => [...save.changes.keys()].filter(({ tracked }) => tracked);
    return {
      error: save.error,
      get entities() {
        return entries().map(({ entity }) => entity);
      },
      retry: async () => {
        const at = this.saves.indexOf(save);
        if (at === -1) return;
        const needed = combinedChanges([...dependenciesOf(save, this.saves.slice(0, at)), save]);
        await actions.save([...needed.keys()], save.onConflict);
      },
      discard: () => {
        for (const { changes } of this.take([save])) discard(changes);
        actions.changed();
      },
    };
  }
}
