/** Work that was sent to the database together. Of several failures the earliest counts, since it caused the others. */
export class Pipelined {
  private sent: Array<Promise<unknown>> = [];

  add(work: Promise<unknown>): void {
    // Reported by `settle`.
    work.catch(() => {});
    this.sent.push(work);
  }

  /** Waits for all of it, since a statement must not outlive its transaction. */
  async settle(): Promise<void> {
    const { sent } = this;
    this.sent = [];
    for (const outcome of await Promise.allSettled(sent)) if (outcome.status === 'rejected') throw outcome.reason;
  }
}
