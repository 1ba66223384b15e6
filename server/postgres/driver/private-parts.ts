// Whether the installed pg has the private parts that this folder builds on. Each has a slower way that does without.
import { readsRows } from './data-row.js';
import { sendsBatches } from './statement-batch.js';

export interface PrivateParts {
  readonly rowReader: boolean;
  readonly batches: boolean;
}

function passes(check: () => boolean, loss: string): boolean {
  try {
    if (check()) return true;
  } catch {
    // Whatever the check ran into, the part cannot be used.
  }
  process.emitWarning(`The installed pg differs from the one that Tierwire asks for, so ${loss}.`, 'TierwireWarning');
  return false;
}

export const checkPrivateParts = (): PrivateParts => ({
  rowReader: passes(readsRows, 'large results are read more slowly, and their bytes are not bounded'),
  batches: passes(sendsBatches, 'statements are sent one by one'),
});
