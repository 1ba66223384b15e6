import { keyOf, type Row } from '../../../shared/model/entity-type.js';
import { keysOf } from '../../../shared/query/load.js';
import type { QueryTree } from '../../../shared/query/tree.js';
import type { Departure, LiveChange, RowPatch } from '../../../shared/wire/live.js';
import type { Table } from '../../../shared/wire/tables.js';
import type { MemoryClaim } from '../../limits/memory-claim.js';
import type { Read } from '../../read/reader.js';
import { fingerprint } from '../../read/fingerprint.js';
import { rowPrint } from './row-print.js';

function patch(rows: readonly unknown[], prints: readonly string[], former: readonly string[] = []): RowPatch {
  const places = new Map(former.map((print, at) => [print, at]));
  const items: RowPatch = [];
  let run: { at: number; count: number } | undefined;
  for (const [position, print] of prints.entries()) {
    if (run && former[run.at + run.count] === print) run.count++;
    else {
      const at = places.get(print);
      run = at === undefined ? undefined : { at, count: 1 };
      items.push(run ?? (rows[position] as Row));
    }
  }
  return items;
}

const sameList = (a: readonly string[], b: readonly string[] | undefined): boolean =>
  a.length === b?.length && a.every((print, at) => print === b[at]);

/** One state of a live query's result. The change from an earlier one is worked out once, for all subscribers. */
export class ResultSnapshot {
  private readonly tables = new Map<string, { table: Table; prints: string[]; links: string }>();
  private readonly values: string[];
  private readonly summary: string;
  private readonly changes = new WeakMap<ResultSnapshot, Promise<LiveChange | undefined>>();

  /** Whoever keeps the snapshot holds `memory`. Its maker is the first. */
  constructor(
    private readonly read: Read,
    readonly memory: MemoryClaim,
  ) {
    const { rows = [], ...summary } = read.result;
    this.values = rows.map(rowPrint);
    for (const table of read.rows.toReply()) {
      const links = Object.entries(table.links ?? {}).sort(([a], [b]) => (a < b ? -1 : 1));
      this.tables.set(table.type, { table, prints: table.rows.map(rowPrint), links: JSON.stringify(links) });
    }
    this.summary = fingerprint([summary, this.tables.size]);
    memory.retain();
  }

  equals(other: ResultSnapshot): boolean {
    return (
      this.summary === other.summary &&
      sameList(this.values, other.values) &&
      [...this.tables].every(([type, { table, prints, links }]) => {
        const theirs = other.tables.get(type);
        return (
          links === theirs?.links && sameList(prints, theirs.prints) && sameList(table.fields, theirs.table.fields)
        );
      })
    );
  }

  /** Undefined when there is none. With `ask`, it also tells what became of the entities that left. */
  changeFrom(former: ResultSnapshot, ask?: (tree: QueryTree) => Promise<Read>): Promise<LiveChange | undefined> {
    const work = async (): Promise<LiveChange | undefined> => {
      if (this === former || this.equals(former)) return undefined;
      const departures = ask ? await this.departures(former, ask) : [];
      return { ...this.patchFrom(former), ...(departures.length && { departures }) };
    };
    let change = this.changes.get(former);
    if (!change) this.changes.set(former, (change = work()));
    return change;
  }

  patchFrom(former?: ResultSnapshot): LiveChange {
    const { rows, ...result } = this.read.result;
    return {
      result: rows ? { ...result, rows: patch(rows, this.values, former?.values) } : result,
      tables: Array.from(this.tables, ([type, { table, prints, links }]) => {
        const before = former?.tables.get(type);
        return {
          type,
          fields: table.fields,
          rows: patch(table.rows, prints, before?.prints),
          ...(table.links && { links: links === before?.links || table.links }),
          ...(table.synonyms && { synonyms: table.synonyms }),
          ...(table.masked && { masked: table.masked }),
          ...(table.unread && { unread: table.unread }),
        };
      }),
    };
  }

  private async departures(former: ResultSnapshot, ask: (tree: QueryTree) => Promise<Read>): Promise<Departure[]> {
    const departures: Departure[] = [];
    for (const [type, table] of former.read.rows.tables) {
      const key = table.placed(type.key);
      const present = new Set(this.read.rows.tables.get(type)?.rows.map((row) => keyOf(key, row)));
      const departed = table.rows.filter((row) => !present.has(keyOf(key, row)));
      const keys = keysOf(key, departed);
      if (!keys.length) continue;
      const [remaining] = (await ask({ entity: type.name, keys })).rows.toReply();
      if (remaining) departures.push({ type: type.name, keys, remaining });
    }
    return departures;
  }
}
