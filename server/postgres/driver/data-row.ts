// pg makes a string of every value of a row, through a call into Node that is most of what a large read costs the
// gateway. So rows that arrive whole are read here, straight from their bytes; all else goes to pg's own parser.
import { EventEmitter } from 'node:events';
import pg from 'pg';
import { slots } from '../../../shared/model/entity-type.js';

/** A row's values as text, or as numbers where they were asked for as such. */
export type DriverRow = Array<string | number | null>;

const DATA_ROW = 0x44;
const HEADER_BYTES = 5;
const NO_BYTES: Buffer = Buffer.alloc(0);

function readInteger(bytes: Buffer, start: number, end: number): number {
  let value = 0;
  for (let at = start; at < end; at++) {
    const digit = (bytes[at] as number) - 0x30;
    if (digit < 0 || digit > 9) return Number(bytes.toString('latin1', start, end));
    value = value * 10 + digit;
  }
  return value;
}

/** Stands in for pg's message. One serves all rows of a connection, so it has to be read at once. */
export class DataRow {
  bytes = NO_BYTES;
  start = 0;

  get fields(): DriverRow {
    return this.read([]);
  }

  /** `integers` says by column which values are to be numbers. */
  read(integers: readonly boolean[]): DriverRow {
    const { bytes, start } = this;
    const row: DriverRow = slots(bytes.readInt16BE(start));
    let at = start + 2;
    for (let column = 0; column < row.length; column++) {
      const length = bytes.readInt32BE(at);
      const end = (at += 4) + Math.max(length, 0);
      if (length < 0) row[column] = null;
      else row[column] = integers[column] ? readInteger(bytes, at, end) : bytes.toString(undefined, at, end);
      at = end;
    }
    return row;
  }
}

/** Takes a connection's bytes in whatever pieces they come. `pass` gets, in their order, all that are not a whole row. */
function rowSplitter(onRow: (row: DataRow) => void, pass: (bytes: Buffer) => void): (chunk: Buffer) => void {
  const row = new DataRow();
  /** The bytes still to come of a message whose start was passed on. */
  let owed = 0;
  let partOfHeader = NO_BYTES;
  return (chunk) => {
    const bytes = partOfHeader.length ? Buffer.concat([partOfHeader, chunk]) : chunk;
    let passed = 0;
    let at = owed;
    while (at + HEADER_BYTES <= bytes.length) {
      const end = at + 1 + bytes.readUInt32BE(at + 1);
      if (bytes[at] === DATA_ROW && end <= bytes.length) {
        if (passed < at) pass(bytes.subarray(passed, at));
        row.bytes = bytes;
        row.start = at + HEADER_BYTES;
        onRow(row);
        passed = end;
      }
      at = end;
    }
    const known = Math.min(at, bytes.length);
    owed = at - known;
    partOfHeader = known < bytes.length ? bytes.subarray(known) : NO_BYTES;
    row.bytes = NO_BYTES;
    if (passed < known) pass(bytes.subarray(passed, known));
  };
}

type ParsingConnection = pg.Connection & { attachListeners(stream: EventEmitter): void };

export class RowReadingClient extends pg.Client {
  constructor(config?: string | pg.ClientConfig) {
    super(config);
    const connection = this.connection as ParsingConnection;
    const attachParser = connection.attachListeners.bind(connection);
    connection.attachListeners = (stream) => {
      const rest = new EventEmitter();
      attachParser(rest);
      const split = rowSplitter(
        (row) => connection.emit('dataRow', row),
        (bytes) => rest.emit('data', bytes),
      );
      stream.on('data', split);
    };
  }
}

/** Tries it on two rows that hold "7". The second is cut in two, so it has to come through pg's own parser. */
export function readsRows(): boolean {
  const connection = new RowReadingClient().connection as ParsingConnection;
  const seen: unknown[] = [];
  connection.on('dataRow', (row: Pick<DataRow, 'fields'>) => seen.push(...row.fields));
  const stream = new EventEmitter();
  connection.attachListeners(stream);
  const row = Buffer.from('440000000b00010000000137', 'hex');
  for (const piece of [row, row.subarray(0, 8), row.subarray(8)]) stream.emit('data', piece);
  return seen.join() === '7,7';
}
