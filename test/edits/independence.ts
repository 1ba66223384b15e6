import { checkSaved } from './checks.js';
import type { Oracle } from './oracle.js';
import { texts } from './schema.js';
import type { Step } from './sequence.js';

/** Holds that a queued save of plain edits, to rows that nothing else has touched, is stored whatever befalls the others. */
export class Independence {
  /** The user's steps, cut at each save. */
  private readonly batches: Array<{ steps: Step[]; queuedAt?: number }> = [{ steps: [] }];
  private lastSavedAll = false;
  private checked = 0;

  constructor(private readonly oracle: Oracle) {}

  acted(step: Step) {
    this.batches.at(-1)!.steps.push(step);
  }

  asked(savesAll: boolean, behindOthers: boolean) {
    if (savesAll && behindOthers && this.lastSavedAll) this.batches.at(-1)!.queuedAt = this.oracle.now;
    this.lastSavedAll = savesAll;
    this.batches.push({ steps: [] });
  }

  /** For when the queue is empty. */
  check() {
    const { oracle, batches } = this;
    for (; this.checked < batches.length - 1; this.checked++) {
      const { steps, queuedAt } = batches[this.checked];
      const others = batches.flatMap((batch) => (batch.steps === steps ? [] : batch.steps));
      const isPlain = (step: Step) => {
        if (step.do !== 'set' || !texts.includes(step.field)) return false;
        const row = oracle.row(step.row);
        const shared = others.some((other) => other.row === step.row);
        return row.exists && !row.disturbed && !shared && !oracle.everDoomed(row);
      };
      if (!queuedAt || !steps.every(isPlain)) continue;
      const rows = steps.map((step) => oracle.row(step.row));
      checkSaved(oracle, rows, queuedAt, 'a queued save fails with an unrelated one');
    }
  }
}
