import { decodeTimestampExtension, ExtData, encodeTimestampExtension } from '@msgpack/msgpack';

export const Ext = { timestamp: -1, undefined: 0, entity: 1, bigint: 2, marker: 3 } as const;

/** How `undefined` is written. */
export const UNSET = new ExtData(Ext.undefined, new Uint8Array(1));

/** Null for a value that is no MessagePack extension. */
export const toExtension = (value: unknown): ExtData | null =>
  value instanceof ExtData
    ? value
    : value instanceof Date
      ? new ExtData(Ext.timestamp, encodeTimestampExtension(value) as Uint8Array)
      : null;

export const fromExtension = (data: Uint8Array, type: number): unknown =>
  type === Ext.undefined
    ? undefined
    : type === Ext.timestamp
      ? decodeTimestampExtension(data)
      : new ExtData(type, data);
