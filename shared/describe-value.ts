/** Says what came in place of the expected, without repeating text that may be long or secret. */
export function describeValue(value: unknown): string {
  if (typeof value === 'string') return 'other text';
  if (typeof value === 'function' || typeof value === 'symbol') return `a ${typeof value}`;
  if (typeof value !== 'object' || value === null) return String(value as number);
  const name: unknown = (Object.getPrototypeOf(value) as object | null)?.constructor?.name;
  return `an instance of ${typeof name === 'string' ? name : 'Object'}`;
}
