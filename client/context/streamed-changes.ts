import { TierwireError } from '../../shared/errors.js';
import { snapshot } from '../../shared/tracking/changes/in-flight.js';
import type { Entry, Sent } from '../../shared/tracking/state/entry.js';
import type { Table } from '../../shared/wire/tables.js';
import { type ChangeSet, markInFlight } from './change-set.js';

type Step = Promise<IteratorResult<unknown>>;

const MOST_ITEMS_AHEAD = 1000;
const LONGEST_WAIT_MS = 5000;

/**
 * Keeps the changes that a stream's arguments carry in flight until the method has saved them or ended. Whoever waits
 * for that may be the stream's own reader, so the stream is read ahead meanwhile, and the wait has an end.
 */
export class StreamedChanges {
  readonly #unsaved: Set<Entry>;
  readonly #ahead: Step[] = [];
  #release: (() => void) | undefined;

  constructor(
    private readonly changeSet: ChangeSet,
    private readonly items: AsyncIterator<unknown>,
    private readonly retryFor: number,
  ) {
    this.#unsaved = new Set(changeSet.changed);
    this.#release = markInFlight(changeSet, (ended) => this.#readAhead(ended));
  }

  next(): Step {
    return this.#ahead.shift() ?? this.#pull();
  }

  /** Takes note of the tables of an item that has been merged. */
  merged(tables: readonly Table[]): void {
    for (const { type, saved = [] } of tables) {
      const rows = (this.changeSet.sent.get(type) ?? []) as Sent[];
      for (const row of saved === true ? rows.keys() : saved) {
        const entry = rows[row]?.entry;
        if (!entry) continue;
        this.#unsaved.delete(entry);
        // The method may save it again, and what it has stored is no edit of the user's.
        if (entry.stored) rows[row] = { ...snapshot(entry), values: entry.stored };
      }
    }
    if (!this.#unsaved.size) this.release();
  }

  release(): void {
    this.#release?.();
    this.#release = undefined;
  }

  #pull(): Step {
    const step = this.items.next();
    const release = (): void => this.release();
    step.then(({ done }) => done && release(), release);
    return step;
  }

  async #readAhead(ended: Promise<unknown>): Promise<void> {
    let timer: ReturnType<typeof setTimeout> | undefined;
    let late = false;
    const overdue = new Promise((resolve) => {
      timer = setTimeout(() => resolve((late = true)), Math.min(this.retryFor, LONGEST_WAIT_MS));
    });
    while (this.#release && !late && this.#ahead.length < MOST_ITEMS_AHEAD) {
      const step = this.#pull();
      this.#ahead.push(step);
      // A failure is the reader's to meet.
      await Promise.race([step.catch(() => {}), ended, overdue]);
    }
    clearTimeout(timer);
    // A second update or deletion meets the concurrency check, but nothing stops a second insert.
    if (!this.#release || [...this.#unsaved].every((entry) => entry.stored)) return this.release();
    throw new TierwireError('UNAVAILABLE', 'An open stream may yet save these new entities. End it, and save again.');
  }
}
