import type { Entry } from './entry.js';

/** The names of the properties that changed, and `$state` and `$errors` for an entity's entry. */
export type ChangedNames = ReadonlySet<string>;

export type ChangeListener = (changes: ReadonlyMap<object, ChangedNames>) => void;

/** Gathers the changes of one tick into one call of each listener. */
export class Notifier {
  /** Grows with every change. */
  revision = 0;
  /** Hears each change in the middle of the operation that makes it, so it may only take note. */
  onChange: ((entry: Entry, name: string) => void) | undefined;
  private readonly listeners = new Set<ChangeListener>();
  private gathered: Map<object, Set<string>> | undefined;

  constructor(private readonly onSubscribe?: () => void) {}

  subscribe(listener: ChangeListener): () => void {
    this.onSubscribe?.();
    // Wrapped, so that subscribing one function twice gives two subscriptions.
    const own: ChangeListener = (changes) => listener(changes);
    this.listeners.add(own);
    return () => void this.listeners.delete(own);
  }

  changed(entry: Entry, name: string): void {
    entry.revision++;
    const gathered = this.gather();
    this.onChange?.(entry, name);
    // Nobody can be showing an entity whose object was never made.
    if (gathered && entry.object)
      gathered.set(entry.object, (gathered.get(entry.object) ?? new Set<string>()).add(name));
  }

  /** Makes sure that the listeners are called, even if no single entity is named. */
  gather(): Map<object, Set<string>> | undefined {
    this.revision++;
    if (!this.gathered && this.listeners.size) {
      const changes = new Map<object, Set<string>>();
      this.gathered = changes;
      queueMicrotask(() => {
        this.gathered = undefined;
        // One microtask each, so that a listener that throws does not silence the others.
        for (const listener of this.listeners) queueMicrotask(() => this.listeners.has(listener) && listener(changes));
      });
    }
    return this.gathered;
  }
}
