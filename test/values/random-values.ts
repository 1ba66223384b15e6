import { randomOf } from '../save/random.js';

export const extensions = ['citext', 'cube', 'earthdistance', 'hstore', 'intarray', 'isn', 'lo', 'ltree', 'seg'];

/** Types that only the server can make values of. */
export const serverOnly =
  /^(pg_(node_tree|ndistinct|dependencies|mcv_list|brin_.*)|gtsvector|ghstore|ltree_gist|intbig_gkey)$/;

export const ownTypesSql = `
  create type ext.mood as enum ('sad', 'it''s ok', 'NULL');
  create type ext.pair as (n int, label ext.citext);
  create type ext.loose_pair as (n int, doc json);
  create domain ext.price as numeric(12, 2);
  create type ext.floatrange as range (subtype = float8)`;

/**
 * By type, as a column declares it: a maker of random values. It gives the text that SQL takes, or that and the
 * application's value where they differ.
 */
export function valueMakers(seed: number) {
  const { below, pick } = randomOf(seed);
  const many = (most, make, least = 0) => Array.from({ length: least + below(most - least + 1) }, make);
  const digits = (count) => many(count, () => below(10), count).join('');
  const hex = (count) => many(count, () => below(16).toString(16), count).join('');
  const two = (limit, least = 0) => String(least + below(limit - least)).padStart(2, '0');
  const small = () => below(200) - 100;
  const word = () => pick(['a', 'A', 'b', 'tea', 'Tea', 'x1']);
  const text = () =>
    many(4, () => pick(['a', 'B', 'É', 'é', '😀', ' ', '"', "'", '\\', ',', '{', '}', '%', '\n', 'NULL'])).join('');
  const number = (value) => [Object.is(value, -0) ? '-0' : String(value), value];
  const float = (...own) => number(pick([-0, Number.NaN, Number.POSITIVE_INFINITY, small() / 8, small() / 10, ...own]));
  const decimal = () => `${pick(['', '-'])}${1 + below(9)}${digits(below(25))}.${digits(1 + below(25))}`;
  const day = () => `${1900 + below(200)}-${two(13, 1)}-${two(29, 1)}`;
  const clock = () => `${two(24)}:${two(60)}:${two(60)}.${digits(5)}${1 + below(9)}`;
  const point = () => `(${small()},${small() / 4})`;
  const json = (depth = 2) =>
    pick([
      text,
      () => small() / 4,
      () => below(2) === 1,
      () => (depth ? many(3, () => json(depth - 1)) : []),
      () => (depth ? Object.fromEntries(many(3, () => [word(), below(4) ? json(depth - 1) : null])) : {}),
    ])();
  const jsonValue = (value = json()) => [JSON.stringify(value), value];
  const range =
    (bound, order = (a, b) => a - b) =>
    () => {
      const [from, to] = [bound(), bound()].sort(order);
      return pick(['empty', `[${from},${to}]`, `(,${to})`, `[${from},)`]);
    };
  const byText = (a, b) => (a < b ? -1 : 1);
  const ranges = {
    int4: range(small),
    int8: range(small),
    num: range(() => (small() / 4).toFixed(2)),
    date: range(day, byText),
    ts: range(() => `${day()} ${clock()}`, byText),
    tstz: range(() => `${day()} ${clock()}+02`, byText),
  };
  // A question mark has isn work out the check digit.
  const article = (prefix, length) => () => `${prefix}${digits(length - prefix.length - 1)}?`;
  const oneOf =
    (...texts) =>
    () =>
      pick(texts);

  return {
    bool: () =>
      pick([
        ['t', true],
        ['f', false],
      ]),
    int2: () => number(pick([small(), -32768, 32767])),
    int4: () => number(pick([small(), -(2 ** 31), 2 ** 31 - 1])),
    int8: () => number(pick([BigInt(small()), -(2n ** 63n), BigInt(digits(18))])),
    float4: () => float(3.4e38, 1e-45),
    float8: () => float(1e300, 5e-324, 0.1 + 0.2),
    numeric: () => pick([decimal(), decimal(), '2.5', '2.50', 'NaN']),
    money: () => (small() / 4).toFixed(2),
    text,
    'varchar(20)': text,
    'bpchar(20)': text,
    name: text,
    '"char"': oneOf('a', 'Z', '"'),
    bytea: (bytes = hex(2 * below(5))) => [`\\x${bytes}`, new Uint8Array(Buffer.from(bytes, 'hex'))],
    uuid: () => [8, 4, 4, 4, 12].map(hex).join('-'),
    date: () => pick([day(), day(), `${day()} BC`, '5874897-12-31', 'infinity']),
    time: () => pick([clock(), '24:00:00']),
    timetz: () => `${clock()}${pick(['+02', '-09:30'])}`,
    timestamp: () => pick([`${day()}T${clock()}`, `${day()}T${clock()} BC`, '-infinity']),
    timestamptz: (date = new Date(small() * 1e12 + below(1e9))) => {
      const year = date.getUTCFullYear();
      const rest = date.toISOString().slice(-20);
      return [`${String(year > 0 ? year : 1 - year).padStart(4, '0')}${rest}${year > 0 ? '' : ' BC'}`, date];
    },
    interval: () => pick([`${small()} mons ${small()} days ${clock()}`, '1 day', '24:00:00']),
    json: jsonValue,
    jsonb: jsonValue,
    jsonpath: () => `$.${word()}[${below(5)}] ? (@ > ${small()})`,
    xml: () => `<${pick(['a', 'b'])} n="${small()}"/>`,
    'bit(5)': () => many(5, () => below(2), 5).join(''),
    varbit: () => many(9, () => below(2)).join(''),
    inet: () => pick([`192.0.2.${below(256)}`, `192.0.2.${below(256)}/24`, `2001:db8::${hex(3)}`]),
    cidr: () => `10.${below(256)}.0.0/16`,
    macaddr: () => hex(12),
    macaddr8: () => hex(16),
    point,
    line: () => `{1,${small()},${small()}}`,
    lseg: () => `[${point()},${point()}]`,
    box: () => `${point()},${point()}`,
    path: () => `[${many(4, point, 1).join()}]`,
    polygon: () => `(${many(4, point, 3).join()})`,
    circle: () => `<${point()},${below(9)}>`,
    tsvector: () => many(3, () => `${word()}:${1 + below(9)}`).join(' '),
    tsquery: () => many(3, word, 1).join(pick([' & ', ' | '])),
    ...Object.fromEntries(
      Object.entries(ranges).flatMap(([name, make]) => [
        [`${name}range`, make],
        [`${name}multirange`, () => `{${many(3, make).join()}}`],
      ]),
    ),
    oid: () => String(below(2 ** 32)),
    xid: () => String(below(9)),
    xid8: () => digits(12).replace(/^0/, '1'),
    cid: () => String(below(9)),
    tid: () => `(${below(9)},${below(9)})`,
    pg_lsn: () => `${hex(2)}/${hex(6)}`,
    pg_snapshot: () => `${1 + below(9)}:20:15`,
    txid_snapshot: () => `${1 + below(9)}:20:`,
    refcursor: word,
    aclitem: () => `pg_monitor=${pick(['r', 'w', 'rw'])}/pg_monitor`,
    int2vector: () => many(3, () => below(9), 1).join(' '),
    oidvector: () => many(3, () => below(9), 1).join(' '),
    regclass: oneOf('pg_class', 'pg_type'),
    regtype: oneOf('integer', 'text[]'),
    regproc: oneOf('now', 'pi'),
    regprocedure: oneOf('abs(integer)', 'lower(text)'),
    regoper: oneOf('||/', '|/'),
    regoperator: oneOf('+(integer,integer)', '=(text,text)'),
    regconfig: oneOf('simple', 'english'),
    regdictionary: oneOf('simple', 'english_stem'),
    regnamespace: oneOf('public', 'ext'),
    regrole: oneOf('pg_monitor', 'pg_signal_backend'),
    regcollation: oneOf('"C"', '"POSIX"'),

    'ext.citext': () => pick([word, text])(),
    'ext.cube': () => `${point()},${point()}`,
    'ext.earth': oneOf('(6378168, 0, 0)', '(0, 6378168, 0)'),
    'ext.hstore': () => many(3, () => `${word()}=>${pick([word(), 'NULL'])}`).join(),
    'ext.query_int': () => many(3, () => below(9), 1).join('&'),
    'ext.lo': () => String(below(99)),
    'ext.ltree': () => many(3, word).join('.'),
    'ext.lquery': () => `${word()}.*`,
    'ext.ltxtquery': () => `${word()} & ${word()}`,
    'ext.seg': () => `${below(5)}.0 .. ${5 + below(5)}`,
    'ext.ean13': article('40', 13),
    'ext.isbn13': article('9780', 13),
    'ext.isbn': article('9780', 13),
    'ext.ismn13': article('9790', 13),
    'ext.ismn': article('9790', 13),
    'ext.issn13': article('977', 13),
    'ext.issn': article('977', 13),
    'ext.upc': article('', 12),

    'ext.mood': oneOf('sad', "it's ok", 'NULL'),
    'ext.pair': () => `(${pick(['', below(3)])},${pick(['', word()])})`,
    'ext.loose_pair': () => `(${below(3)},[${below(3)}])`,
    'ext.price': () => (small() / 8).toFixed(3),
    'ext.floatrange': range(small),
  };
}
