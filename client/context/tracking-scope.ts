import type { Tracker } from '../../shared/tracking/state/tracker.js';
import type { SaveQueue } from './save-queue.js';

/** A context's entities and its saves. `clear` replaces both at once, so that late replies reach only the old pair. */
export interface TrackingScope {
  readonly tracker: Tracker;
  readonly queue: SaveQueue;
}
