export type Json = string | number | bigint | boolean | null | Json[] | { [key: string]: Json };

interface ScalarTypes {
  int2: number;
  int4: number;
  float4: number;
  float8: number;
  int8: bigint;
  bool: boolean;
  timestamptz: Date;
  bytea: Uint8Array;
  json: unknown;
  jsonb: unknown;
}

type KnownType =
  keyof ScalarTypes | 'numeric' | 'text' | 'varchar' | 'char' | 'uuid' | 'enum' | 'date' | 'time' | 'timestamp';

/** A PostgreSQL type's short name. Any other name is allowed too, and travels in its text form. */
export type ColumnType = KnownType | `${KnownType}[]` | (string & {});

/** The TypeScript type of a column's values. An array may have further dimensions and hold nulls. */
export type ColumnValue<Type extends string, Exact = false> = Type extends `${infer Item}[]`
  ? Nested<ColumnValue<Item, Exact>>
  : [Type, Exact] extends ['timestamptz', true]
    ? string
    : Type extends keyof ScalarTypes
      ? ScalarTypes[Type]
      : string;

type Nested<Item> = ReadonlyArray<Item | null | Nested<Item>>;

/** The first parameter of a service method, which the gateway fills in and a client's proxy leaves out. */
export interface CallMarker {
  readonly signal: AbortSignal;
}
