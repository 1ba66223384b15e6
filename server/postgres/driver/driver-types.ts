import type pg from 'pg';
import { codecOf, valueOfWire } from '../../../shared/model/codec.js';
import { type Parser, parserOf } from './value-text.js';

// A built-in type's name, its OID and the OID of its array.
const builtIns: ReadonlyArray<readonly [string, number, number]> = [
  ['bool', 16, 1000],
  ['bytea', 17, 1001],
  ['name', 19, 1003],
  ['int8', 20, 1016],
  ['int2', 21, 1005],
  ['int4', 23, 1007],
  ['text', 25, 1009],
  ['json', 114, 199],
  ['float4', 700, 1021],
  ['float8', 701, 1022],
  ['bpchar', 1042, 1014],
  ['varchar', 1043, 1015],
  ['date', 1082, 1182],
  ['time', 1083, 1183],
  ['timestamp', 1114, 1115],
  ['timestamptz', 1184, 1185],
  ['numeric', 1700, 1231],
  ['uuid', 2950, 2951],
  ['jsonb', 3802, 3807],
];

const asText: Parser = (text) => text;

function applicationParser(type: string): Parser {
  const parse = parserOf(type) ?? asText;
  const codec = codecOf({ type });
  return (text) => valueOfWire(codec, parse(text));
}

const byOid = new Map<number, Parser>(
  builtIns.flatMap(
    ([type, oid, arrayOid]): Array<[number, Parser]> => [
      [oid, applicationParser(type)],
      [arrayOid, applicationParser(`${type}[]`)],
    ],
  ),
);

const typesOf = (parserFor: (oid: number) => Parser): pg.CustomTypesConfig =>
  ({ getTypeParser: parserFor }) as pg.CustomTypesConfig;

/** Gives raw SQL and knex the same values as entities have. pg's global parsers stay untouched. */
export const applicationTypes = typesOf((oid) => byOid.get(oid) ?? asText);

/** Leaves every value as text, for statements whose columns the model describes. */
export const textTypes = typesOf(() => asText);
