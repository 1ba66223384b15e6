import { useSyncExternalStore } from 'react';
import { recall, remember } from '../storage.js';

interface PastCall {
  at: number;
  destination: string;
  method: string;
  /** JSON. */
  args: string;
  code?: string;
  milliseconds: number;
}

const KEPT = 50;
const listeners = new Set<() => void>();
// Arguments can be confidential, so they stay with this tab and out of its address.
let calls = recall<PastCall[]>('sessionStorage', 'history') ?? [];

export function changeHistory(change: (former: PastCall[]) => PastCall[]): void {
  calls = change(calls).slice(0, KEPT);
  remember('sessionStorage', 'history', calls);
  for (const listener of listeners) listener();
}

function subscribe(listener: () => void): () => void {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

export const useHistory = (): PastCall[] => useSyncExternalStore(subscribe, () => calls);
