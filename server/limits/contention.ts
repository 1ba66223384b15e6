/** Remembers for a while that a caller was crowded out, since what others hold cannot be taken back for it. */
export class Contention {
  private wanting: string | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly milliseconds: number,
    private readonly onEnd: () => void,
  ) {}

  note(caller: string): void {
    this.wanting = caller;
    if (this.timer) return void this.timer.refresh();
    this.timer = setTimeout(() => {
      this.wanting = this.timer = undefined;
      this.onEnd();
    }, this.milliseconds).unref();
  }

  /** Whether `caller` has to leave room for another. */
  binds(caller: string): boolean {
    return this.wanting !== undefined && this.wanting !== caller;
  }
}
