// Values that pass between a door and a call without going over the wire.
import { withDigitsOf } from '../../../shared/model/json-text.js';
import { UNSET } from '../../../shared/wire/extensions.js';
import { isPlainObject, type Place, unpackValue } from '../../../shared/wire/values.js';

/** A packed value that has not been over the wire still holds the encoder's stand-in for `undefined`. */
export function asDecoded(packed: unknown): unknown {
  if (Array.isArray(packed)) return withDigitsOf(packed, packed.map(asDecoded));
  if (!isPlainObject(packed)) return packed === UNSET ? undefined : packed;
  return withDigitsOf(
    packed,
    Object.fromEntries(Object.entries(packed).map(([name, member]) => [name, asDecoded(member)])),
  );
}

export const unpackReply = (packed: unknown, entityAt?: (place: Place) => unknown): unknown =>
  unpackValue(asDecoded(packed), entityAt);
