import { TierwireError } from '../../shared/errors.js';
import { heapBytes, limitsFor } from './defaults.js';

/** Hears of rows before they are read from a connection. It refuses them by throwing. */
export interface RowMeter {
  /** The rows go on to a client, so their JSON stays text. */
  readonly relays: boolean;
  /** A row of this size is about to arrive. */
  admitRow(bytes: number): void;
  /** Its values will take this much heap besides. */
  take(bytes: number): void;
  /** Further rows are to be left unread for now. */
  mustPause(): boolean;
  /** The statements so far have ended. */
  settle(): void;
}

export function checkRowBytes(bytes: number, most: number): void {
  if (bytes <= most) return;
  const message = `A row of ${bytes} bytes is larger than ${most} (limits.rowBytes). Leave its large values out.`;
  throw new TierwireError('LIMIT_EXCEEDED', message);
}

const { rowBytes } = limitsFor(heapBytes());

/** For the gateway's own statements, which belong to no call. */
export const ownMeter: RowMeter = {
  relays: true,
  admitRow: (bytes) => checkRowBytes(bytes, rowBytes),
  take() {},
  mustPause: () => false,
  settle() {},
};
