/** Milliseconds before another attempt. They double, and are uneven so that clients do not return all at once. */
export const backoff = (attempt: number, first: number, longest: number): number =>
  Math.min(first * 2 ** attempt, longest) * (0.5 + Math.random() / 2);
