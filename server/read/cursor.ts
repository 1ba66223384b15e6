import { STREAM_BATCH } from '../limits/defaults.js';
import type { MemoryClaim } from '../limits/memory-claim.js';
import type { Runner, TextRow } from '../postgres/session/connection.js';

/** The rows so far say little about the next, so a fetch is at most this many times the size of the one before. */
const GROWTH = 8;

let cursors = 0;

/** Reads a statement's rows in batches. Their width is unknown until they come, so it starts with one and feels its way. */
export class Cursor {
  readonly name = `tierwire_cursor_${++cursors}`;
  isAtEnd = false;
  private step = 1;

  constructor(
    private readonly runner: Runner,
    private readonly memory: MemoryClaim,
    private readonly mostRows: number,
  ) {}

  async nextBatch(): Promise<TextRow[]> {
    const { memory } = this;
    const most = Math.min(STREAM_BATCH.rows, this.mostRows);
    const enough = Math.min(STREAM_BATCH.bytes, memory.limits.replyBytes / 4);
    let batch: TextRow[] = [];
    memory.received = 0;
    while (!this.isAtEnd && batch.length < most && memory.received < enough / 2) {
      const [before, count] = [memory.received, Math.min(this.step, most - batch.length)];
      const rows = await this.runner.run({ text: `fetch ${count} from ${this.name}` });
      const width = Math.max(1, (memory.received - before) / count);
      this.isAtEnd = rows.length < count;
      this.step = Math.max(1, Math.min(this.step * GROWTH, most, Math.floor(enough / width)));
      batch = batch.length ? batch.concat(rows) : rows;
    }
    return batch;
  }
}
