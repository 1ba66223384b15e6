/** A broken promise. Shrinking keeps to one `kind`, so that it does not drift to another fault. */
export class Fault extends Error {
  constructor(
    readonly kind: string,
    detail: string,
  ) {
    super(`${kind}: ${detail}`);
  }
}
