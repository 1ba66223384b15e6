/**
 * Lists objects without keeping them alive. V8 frees them only in a full collection, with all that they hold, so
 * short-lived ones are best kept out.
 */
export class WeakList<Item extends object> {
  readonly #references = new Set<WeakRef<Item>>();
  readonly #collected = new FinalizationRegistry<WeakRef<Item>>((reference) => this.#references.delete(reference));

  add(item: Item): void {
    const reference = new WeakRef(item);
    this.#references.add(reference);
    this.#collected.register(item, reference);
  }

  alive(): Item[] {
    return [...this.#references].flatMap((reference) => reference.deref() ?? []);
  }
}
