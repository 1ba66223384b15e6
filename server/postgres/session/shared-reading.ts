/** Takes one reading at a time, for any number of askers. Each gets one that began after it had asked. */
export class SharedReading<T> {
  private current: Promise<T> | undefined;
  private next: Promise<T> | undefined;

  constructor(private readonly read: () => Promise<T>) {}

  take(): Promise<T> {
    if (this.next) return this.next;
    if (!this.current) return this.start();
    const start = (): Promise<T> => {
      this.next = undefined;
      return this.start();
    };
    return (this.next = this.current.then(start, start));
  }

  private start(): Promise<T> {
    return (this.current = this.read().finally(() => (this.current = undefined)));
  }
}
