// pg makes a string of every value of a row, through a call into Node that is most of what a large read costs the
// gateway, and it does so for a value of any size, where nothing catches what that throws. So rows are read here,
// straight from their bytes and within bounds; all else goes to pg's own parser.
import { EventEmitter } from 'node:events';
import pg from 'pg';
import { slots } from '../../../shared/model/entity-type.js';
import { HeapCost, opensStructure, structureCost } from '../../limits/heap-cost.js';
import { ownMeter, type RowMeter } from '../../limits/row-meter.js';
import { MessageSplitter, NO_BYTES } from './message-splitter.js';

/** A row's values as text, or as numbers where they were asked for as such. */
export type DriverRow = Array<string | number | null>;

const PAUSE_MS = 50;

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
  meter: RowMeter = ownMeter;

  get fields(): DriverRow {
    return this.read([]);
  }

  /** `integers` says by column which values are to be numbers. */
  read(integers: readonly boolean[]): DriverRow {
    const { bytes, start, meter } = this;
    const row: DriverRow = slots(bytes.readInt16BE(start));
    let at = start + 2;
    let cost = row.length * HeapCost.value;
    for (let column = 0; column < row.length; column++) {
      const length = bytes.readInt32BE(at);
      const end = (at += 4) + Math.max(length, 0);
      if (length < 0) row[column] = null;
      else row[column] = integers[column] ? readInteger(bytes, at, end) : bytes.toString(undefined, at, end);
      if (length > 2 && opensStructure(bytes[at])) cost += structureCost(bytes, at, end, meter.relays);
      at = end;
    }
    meter.take(cost);
    return row;
  }
}

type ParsingConnection = pg.Connection & { attachListeners(stream: EventEmitter): void };

/** A row that its meter refuses costs the connection, which stops the server too. Its statements fail with the refusal. */
export class RowReadingClient extends pg.Client {
  private readonly row = new DataRow();
  private pausing: NodeJS.Timeout | undefined;

  constructor(config?: string | pg.ClientConfig) {
    super(config);
    const { row } = this;
    const connection = this.connection as ParsingConnection;
    const attachParser = connection.attachListeners.bind(connection);
    connection.attachListeners = (stream) => {
      const rest = new EventEmitter();
      attachParser(rest);
      const splitter = new MessageSplitter({
        meter: () => row.meter,
        onOthers: (bytes) => rest.emit('data', bytes),
        onRow(bytes, start) {
          row.bytes = bytes;
          row.start = start;
          connection.emit('dataRow', row);
        },
      });
      const receive = (chunk: Buffer): void => {
        try {
          splitter.push(chunk);
        } catch (error) {
          stream.off('data', receive);
          connection.stream.destroy(error instanceof Error ? error : new Error(String(error)));
        }
        row.bytes = NO_BYTES;
        if (this.mustPause()) this.pause();
      };
      stream.on('data', receive);
    };
  }

  /** `meter` hears of the rows from now on. */
  useMeter(meter = ownMeter): void {
    this.row.meter = meter;
    if (this.pausing) this.readOn();
  }

  /** A service's transaction may hold locks that others wait for. */
  private mustPause(): boolean {
    const { meter } = this.row;
    return meter.mustPause() && (meter.relays || this.getTransactionStatus() === 'I');
  }

  private pause(): void {
    this.connection.stream.pause();
    this.pausing ??= setInterval(() => this.mustPause() || this.readOn(), PAUSE_MS).unref();
  }

  private readOn(): void {
    clearInterval(this.pausing);
    this.pausing = undefined;
    this.connection.stream.resume();
  }
}

/** Tries it on a row that holds "7", and on a message that has to come through pg's own parser. */
export function readsRows(): boolean {
  const connection = new RowReadingClient().connection as ParsingConnection;
  const seen: unknown[] = [];
  connection.on('dataRow', (row: Pick<DataRow, 'fields'>) => seen.push(...row.fields));
  connection.on('readyForQuery', ({ status }: { status: string }) => seen.push(status));
  const stream = new EventEmitter();
  connection.attachListeners(stream);
  stream.emit('data', Buffer.from('440000000b000100000001375a0000000549', 'hex'));
  return seen.join() === '7,I';
}
