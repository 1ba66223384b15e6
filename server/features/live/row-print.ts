import { hash } from 'node:crypto';
import { fingerprint } from '../../read/fingerprint.js';

const LONGEST_COPIED = 256;

function shortened(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(shortened);
  const isLong = value instanceof Uint8Array || (typeof value === 'string' && value.length > LONGEST_COPIED);
  return isLong ? { sha256: hash('sha256', value, 'base64') } : value;
}

/** A text that differs for different rows. Large values are hashed, since a copy can take many times their size. */
export const rowPrint = (row: unknown): string => fingerprint(shortened(row));
