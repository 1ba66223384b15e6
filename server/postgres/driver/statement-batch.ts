import pg from 'pg';
import { DataRow } from './data-row.js';

export type TextRow = Array<string | null>;

export interface Statement {
  text: string;
  values?: unknown[];
  /** Worth preparing. One with a long list is not: a plan made for any list would be made for a short one. */
  prepare?: boolean;
  /** By column: whether an integer may come as a number already. Only for rows that go on to `parseRows`. */
  integers?: readonly boolean[];
}

export interface Executed {
  /** Each row as its columns' text. */
  readonly rows: TextRow[];
  /** As PostgreSQL gives it: `COMMIT`, `UPDATE 3`. */
  readonly tag: string;
}

export const rowCountOf = ({ tag }: Executed): number => Number(tag.slice(tag.lastIndexOf(' ') + 1));

interface Member {
  readonly text: string;
  readonly values: unknown[];
  /** The name to prepare it under; empty for none. */
  readonly name: string;
  readonly integers: readonly boolean[];
  resolve(executed: Executed): void;
  reject(error: unknown): void;
}

/** The messages that pg lets a query of one's own send. */
interface Protocol {
  close(what: { type: 'S'; name: string }): void;
  parse(statement: { name: string; text: string }): void;
  bind(portal: { statement: string; values: unknown[] }): void;
  execute(): void;
  sync(): void;
  readonly stream: { cork(): void; uncork(): void };
}

const internals = pg as unknown as { utils: { prepareValue(value: unknown): unknown } };

// A pipelined connection takes only queries that extend pg's, whose types leave out the methods to override.
const Query = pg.Query as new (text: string) => object;

const HANDLERS = ['submit', 'handleDataRow', 'handleCommandComplete', 'handleReadyForQuery', 'handleError'];
const MESSAGES = ['close', 'parse', 'bind', 'execute', 'sync'];

/** Whether pg still has each method that a batch overrides or calls. */
export function sendsBatches(): boolean {
  const has = (holder: object, names: string[]): boolean =>
    names.every((name) => typeof Reflect.get(holder, name) === 'function');
  return (
    has(pg.Query.prototype, HANDLERS) &&
    has(pg.Connection.prototype, MESSAGES) &&
    has(internals.utils, ['prepareValue'])
  );
}

const preparedOn = new WeakMap<pg.PoolClient, Set<string>>();

/**
 * Statements that leave in one packet and are answered in one, where pg would have PostgreSQL answer each by itself.
 * One that fails takes the rest with it, so they have to belong to one transaction.
 */
export class StatementBatch extends Query {
  /** pg sets this when the URL has a `query_timeout`, and drops the connection unless it is called in time. */
  callback: (() => void) | undefined;
  private readonly members: Member[] = [];
  private readonly prepared: Set<string>;
  private completed = 0;
  private found: TextRow[] = [];
  private last: Executed | undefined;

  constructor(client: pg.PoolClient) {
    super('');
    this.prepared = preparedOn.get(client) ?? new Set();
    preparedOn.set(client, this.prepared);
  }

  add({ text, values: given = [], integers = [] }: Statement, name = ''): Promise<Executed> {
    const values = given.map((value) => (typeof value === 'string' ? value : internals.utils.prepareValue(value)));
    return new Promise((resolve, reject) => this.members.push({ text, values, name, integers, resolve, reject }));
  }

  submit(connection: Protocol): void {
    connection.stream.cork();
    for (const { text, values, name } of this.members) {
      if (!this.prepared.has(name)) {
        // A statement that failed may have been prepared all the same.
        if (name) connection.close({ type: 'S', name });
        connection.parse({ name, text });
      }
      connection.bind({ statement: name, values });
      connection.execute();
    }
    connection.sync();
    connection.stream.uncork();
  }

  handleDataRow(row: DataRow | { fields: TextRow }): void {
    const { integers } = this.members[this.completed] as Member;
    this.found.push((row instanceof DataRow ? row.read(integers) : row.fields) as TextRow);
  }

  handleCommandComplete({ text: tag }: { text: string }): void {
    const member = this.members[this.completed] as Member;
    const executed = { rows: this.found, tag };
    this.found = [];
    if (member.name) this.prepared.add(member.name);
    // Outside a transaction, the last statement can still fail as it commits.
    if (this.completed === this.members.length - 1) this.last = executed;
    else this.members[this.completed++]?.resolve(executed);
  }

  handleReadyForQuery(): void {
    this.callback?.();
    if (this.last) this.members.at(-1)?.resolve(this.last);
  }

  handleError(error: unknown): void {
    this.callback?.();
    // It may have been closed after an earlier batch prepared it.
    this.prepared.delete(this.members[this.completed]?.name ?? '');
    for (const member of this.members.slice(this.completed)) member.reject(error);
  }
}
