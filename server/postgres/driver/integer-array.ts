const TYPES = new Map([
  ['pg_catalog.int4', { oid: 23, size: 4 }],
  ['pg_catalog.int8', { oid: 20, size: 8 }],
]);

/** An array in PostgreSQL's binary form, which both sides handle faster. Undefined unless each item fits 32 bits. */
export function integerArray(cast: string, items: readonly unknown[]): Buffer | undefined {
  const type = TYPES.get(cast);
  if (!type) return undefined;
  const { oid, size } = type;
  // Dimensions, whether there are nulls, the item type, the length and the first index; then each item after its size.
  const header = [1, 0, oid, items.length, 1];
  const bytes = Buffer.allocUnsafe(4 * header.length + (4 + size) * items.length);
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  header.forEach((word, at) => view.setInt32(4 * at, word));
  let offset = 4 * header.length;
  for (const item of items) {
    if (typeof item !== 'number' || (item | 0) !== item) return undefined;
    view.setInt32(offset, size);
    if (size === 8) view.setInt32(offset + 4, item >> 31);
    view.setInt32(offset + size, item);
    offset += 4 + size;
  }
  return bytes;
}
