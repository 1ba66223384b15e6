import type { RequestHeader, WireCall } from '../../shared/wire/envelope.js';
import { scan } from '../../shared/wire/scan.js';
import { isPlainObject } from '../../shared/wire/values.js';
import type { Origin } from '../calls/origin.js';
import type { Runtime } from '../calls/runtime.js';
import { UNCOUNTED } from '../limits/defaults.js';
import { HeapCost } from '../limits/heap-cost.js';
import { MemoryClaim } from '../limits/memory-claim.js';
import { readRequest } from './read-request.js';

/** One MessagePack request. It is held decoded only while there is room for that; while it waits, it is only bytes. */
export class RequestMessage {
  private readonly decodedCost: number;
  private decoded: { calls: WireCall[]; header: RequestHeader } | undefined;
  private forDecoding: MemoryClaim | undefined;

  /** `hold` takes over each claim, and releases it when the request has ended. */
  constructor(
    private readonly runtime: Runtime,
    readonly bytes: Uint8Array,
    readonly hold: (claim: MemoryClaim) => void,
  ) {
    this.decodedCost = scan(bytes, runtime.settings.limits) + bytes.length * HeapCost.requestByte;
  }

  /** If so, `makeRoom` comes before `read`. */
  get isLarge(): boolean {
    return this.decodedCost > UNCOUNTED.decoding;
  }

  /** `caller` is a guess, since the message itself may say who sends it. */
  makeRoom(caller: string): Promise<void> | undefined {
    const claim = (this.forDecoding = new MemoryClaim(this.runtime.memory, caller));
    this.hold(claim);
    return claim.reserve(this.decodedCost);
  }

  read(): { calls: WireCall[]; header: RequestHeader } {
    return (this.decoded ??= readRequest(this.bytes, this.runtime.settings.limits));
  }

  /** Takes the memory for running its calls. It gives a promise only when it has to wait. */
  admit(origin: Origin): Promise<void> | undefined {
    let cost = this.decodedCost;
    for (const call of this.read().calls) if (call[4]?.tables) cost += this.entitiesCost(call);
    if (cost < UNCOUNTED.request) return undefined;
    this.forDecoding?.release();
    const claim = (origin.claim = new MemoryClaim(this.runtime.memory, origin.callerKey));
    this.hold(claim);
    const waiting = claim.reserve(cost, true);
    if (waiting) this.decoded = undefined;
    return waiting;
  }

  /** The tables are still unchecked. */
  private entitiesCost([, destination, , , extras]: WireCall): number {
    const { data } = this.runtime;
    const tables: unknown[] = extras?.tables ?? [];
    let cost = 0;
    for (const table of tables) {
      if (!isPlainObject(table) || !Array.isArray(table.rows)) continue;
      const type = destination === '$data' && typeof table.type === 'string' && data.tables.model.types.get(table.type);
      const staysRows = type && !Object.values(data.needs(type).entities).includes(true);
      cost += table.rows.length * (staysRows ? HeapCost.savedRow : HeapCost.entity);
    }
    return cost;
  }
}
