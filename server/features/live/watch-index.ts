import { type TableChange, tokensIn } from './feed/table-change.js';

/** The rows of a table that a result depends on: those that hold, in each of these columns, one of its tokens. */
export interface Watch {
  readonly table: string;
  readonly conditions: ReadonlyMap<string, ReadonlySet<string>>;
}

export function touches(change: TableChange, { table, conditions }: Watch): boolean {
  if (change.table !== table) return false;
  for (const [column, wanted] of conditions)
    if (tokensIn(change, column)?.some((token) => wanted.has(token)) === false) return false;
  return true;
}

interface Filed<Owner> {
  readonly owner: Owner;
  readonly watch: Watch;
  readonly column: string;
  readonly tokens: Iterable<string>;
}

type ByToken<Owner> = Map<string, Set<Filed<Owner>>>;

/** No column has this name, so every change counts as not knowing it. */
const UNCONDITIONAL = '';

/** Finds the owners that a change touches without looking at the others. Each watch is filed under one column. */
export class WatchIndex<Owner> {
  private readonly tables = new Map<string, Map<string, ByToken<Owner>>>();
  private readonly owners = new Map<Owner, Array<Filed<Owner>>>();

  watchedTables(): Iterable<string> {
    return this.tables.keys();
  }

  set(owner: Owner, watches: readonly Watch[]): void {
    this.delete(owner);
    const possible = watches.filter(({ conditions }) => [...conditions.values()].every(({ size }) => size));
    const filed = possible.map((watch) => this.file(owner, watch));
    this.owners.set(owner, filed);
  }

  delete(owner: Owner): void {
    for (const filed of this.owners.get(owner) ?? []) {
      const columns = this.tables.get(filed.watch.table);
      const byToken = columns?.get(filed.column);
      for (const token of filed.tokens) {
        const bucket = byToken?.get(token);
        if (bucket?.delete(filed) && !bucket.size) byToken?.delete(token);
      }
      if (!byToken?.size) columns?.delete(filed.column);
      if (!columns?.size) this.tables.delete(filed.watch.table);
    }
    this.owners.delete(owner);
  }

  addTouched(change: TableChange, touched: Set<Owner>): void {
    for (const [column, byToken] of this.tables.get(change.table) ?? []) {
      const checked = new Set<Filed<Owner>>();
      for (const token of tokensIn(change, column) ?? byToken.keys()) {
        for (const filed of byToken.get(token) ?? []) {
          if (touched.has(filed.owner) || checked.has(filed)) continue;
          checked.add(filed);
          if (touches(change, filed.watch)) touched.add(filed.owner);
        }
      }
    }
  }

  private file(owner: Owner, watch: Watch): Filed<Owner> {
    const columns = this.tables.get(watch.table) ?? new Map<string, ByToken<Owner>>();
    this.tables.set(watch.table, columns);
    // Filed under the column whose value the fewest other watches share, so that a change finds few to check.
    const sharers = ([column, [token = '']]: [string, ReadonlySet<string>]): number =>
      columns.get(column)?.get(token)?.size ?? 0;
    const [column, tokens] = [...watch.conditions].sort((a, b) => sharers(a) - sharers(b))[0] ?? [UNCONDITIONAL, ['']];
    const filed = { owner, watch, column, tokens };
    const byToken: ByToken<Owner> = columns.get(column) ?? new Map();
    columns.set(column, byToken);
    for (const token of tokens) byToken.set(token, (byToken.get(token) ?? new Set<Filed<Owner>>()).add(filed));
    return filed;
  }
}
