const exact = (_: string, value: unknown): unknown =>
  typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value))
    ? { [typeof value]: String(value) }
    : value;

/** A text that differs for different trees or rows of wire values. */
export const fingerprint = (value: unknown): string => JSON.stringify(value, exact);
