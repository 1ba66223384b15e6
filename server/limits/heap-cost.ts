// About how many bytes of heap things take. The figures are from Node 20 on 64 bits, rounded up.

export const HeapCost = {
  /** For each byte from the database: text that is not Latin-1 takes two, and other text is there again once encoded. */
  rowByte: 2,
  row: 64,
  value: 32,
  /** An item, and a level, of an array or of JSON. */
  item: 24,
  level: 96,
  /** What a row takes besides, once it is an entity. */
  entity: 800,
  /** The same for a row that a save writes without making an entity of it. */
  savedRow: 200,
  /** A property of an object that is made for JSON. */
  property: 80,
  /** For each byte of a request: its text, and the copies that go to the database. */
  requestByte: 4,
  /** For each byte of a reply: the values and their encoding. JSON is also held in pieces, and then as one string. */
  replyByte: 2,
  jsonByte: 5,
  /** For each byte of a live result: the copy by which changes are found. */
  fingerprintByte: 1,
  subscription: 8192,
  /** For each byte that `encodedSize` counts, when nothing else is known of a value. */
  mostPerEncodedByte: 32,
} as const;

const [COMMA, BRACE, BRACKET, QUOTE, COLON, BACKSLASH] = [0x2c, 0x7b, 0x5b, 0x22, 0x3a, 0x5c];

export const opensStructure = (byte: number | undefined): boolean => byte === BRACE || byte === BRACKET;

/**
 * What an array or JSON takes once parsed, besides its text: two bytes of it can stand for a hundred. With
 * `arraysOnly`, JSON counts as the text that it stays.
 */
export function structureCost(bytes: Uint8Array, start: number, end: number, arraysOnly: boolean): number {
  // An array starts with a bracket only to give its bounds, as in `[0:1]={7,8}`.
  if (arraysOnly && bytes[start] === BRACKET && !bytes.subarray(start, start + 13).includes(COLON)) return 0;
  let cost = 0;
  for (let at = start; at < end; at++) {
    const byte = bytes[at];
    if (byte === COMMA) cost += HeapCost.item;
    else if (byte === BRACE || byte === BRACKET) cost += HeapCost.level;
    else if (byte === COLON && arraysOnly && endsName(bytes, at)) return 0;
  }
  return cost;
}

/** In an array, no closing quote is followed by a colon. */
function endsName(bytes: Uint8Array, colon: number): boolean {
  const before = bytes[colon - 2];
  return bytes[colon - 1] === QUOTE && before !== BACKSLASH && before !== COMMA && before !== BRACE;
}

/** What a JSON request takes, if each of its objects is an entity. */
export function jsonRequestCost(body: Uint8Array): number {
  let cost = body.length * HeapCost.jsonByte;
  for (let at = 0; at < body.length; at++) {
    const byte = body[at];
    if (byte === COMMA) cost += HeapCost.item;
    else if (byte === COLON || byte === BRACKET) cost += HeapCost.property;
    else if (byte === BRACE) cost += HeapCost.entity + 2 * HeapCost.level;
  }
  return cost;
}
