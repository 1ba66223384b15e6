/** The calls under way. A Set would do, but its outgrown tables keep ended calls alive, which slows every call. */
export class OpenCalls<Call extends { place: number }> {
  readonly #calls: Call[] = [];

  /** A copy, since stopping a call takes it out. */
  get all(): Call[] {
    return this.#calls.slice();
  }

  add(call: Call): void {
    call.place = this.#calls.push(call) - 1;
  }

  /** False if it had been taken out before. */
  delete(call: Call): boolean {
    const calls = this.#calls;
    if (calls[call.place] !== call) return false;
    const last = calls.pop() as Call;
    if (last !== call) calls[(last.place = call.place)] = last;
    return true;
  }
}
