import { type Field, type Row, slots } from '../../../shared/model/entity-type.js';
import { Entry } from '../../../shared/tracking/state/entry.js';
import type { Tracker } from '../../../shared/tracking/state/tracker.js';
import { type Batch, type BatchRow, rankOf } from '../batch.js';
import type { RequestBatch } from '../decode/request-batch.js';
import type { MovedRows } from '../validate/moved-rows.js';

/** What a client said about an entity that it sent. None of it is trusted. */
export interface Claim {
  readonly entry: Entry;
  /** Its row in the request, unless the client's changes to other entities reached it. */
  readonly sent: BatchRow<RequestBatch> | undefined;
  /** The originals for the concurrency check. */
  originals: Row;
  /** Whether the client changed, added or removed it. */
  changed: boolean;
  /** The fields that the client set, or that changed because of what it did. */
  fields: readonly Field[];
}

/** The entities that came with a request, and which of a call's entities were saved since the client last heard. */
export class RequestEntities {
  /** The moves that the client has made and did not send. */
  moved: readonly MovedRows[] = [];
  private readonly claims = new Map<Entry, Claim>();
  private reportedAt = 0;

  constructor(private readonly tracker: Tracker) {}

  get size(): number {
    return this.claims.size;
  }

  all(): Iterable<Claim> {
    return this.claims.values();
  }

  /** Makes the entry of one row, from `stored` and not from what the client says. Nothing tracks it yet. */
  add(batch: RequestBatch, row: number, stored: Row | undefined): Claim {
    const entry = new Entry(batch.type, this.tracker, stored ?? slots(batch.type.fields.length), stored);
    const [originals = [], fields = []] = [batch.originals[row], batch.fields[row]];
    const claim = { entry, sent: { batch, row }, originals, changed: !!batch.changed[row], fields };
    this.claims.set(entry, claim);
    return (batch.claims[row] = claim);
  }

  /** For an entity that the request did not hold, and that its changes reached. */
  addReached(entry: Entry): Claim {
    const claim = { entry, sent: undefined, originals: [], changed: true, fields: [] };
    this.claims.set(entry, claim);
    return claim;
  }

  /** The entry of a row. A save without hooks or rules makes one only for an error to name. */
  entryOf(batch: Batch, row: number): Entry {
    if (batch.tracked) return batch.trackedAt(row).entry;
    const request = batch as RequestBatch;
    return (request.claims[row] ?? this.add(request, row, batch.stored[row] ?? batch.originals[row])).entry;
  }

  /** A claim holds until its entity is saved. */
  openClaim(entry: Entry): Claim | undefined {
    return entry.savedAt ? undefined : this.claims.get(entry);
  }

  /** The entity's row in its table of the request. */
  originOf(entry: Entry): number | undefined {
    const sent = this.claims.get(entry)?.sent;
    return sent?.batch.origins[sent.row];
  }

  wasSaved(entry: Entry): boolean {
    return entry.savedAt > this.reportedAt && entry.tracker === this.tracker;
  }

  /** The request's own entities that were saved, in the order of the request. */
  savedEntries(): Entry[] {
    const rank = ({ sent }: Claim): number => (sent ? rankOf(sent) : 0);
    const saved = [...this.claims.values()].filter(({ entry, sent }) => sent && this.wasSaved(entry));
    return saved.sort((a, b) => rank(a) - rank(b)).map(({ entry }) => entry);
  }

  /** The saves so far are not to be reported (again). */
  forgetSaves(): void {
    this.reportedAt = this.tracker.timeline.writes;
  }
}
