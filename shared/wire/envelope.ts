import type { Table } from './tables.js';

export const PROTOCOL_VERSION = 1;
export const MESSAGE_TYPE = 'application/msgpack';
/** A response body of several messages, each after its length in four bytes. */
export const STREAM_TYPE = 'application/vnd.tierwire.stream';

/** What holds for every call of a request. */
export interface RequestHeader {
  /** A random name for the client: it selects session-scoped services and is part of each call's key. */
  session?: string;
  /** The client's estimate of the gateway's clock, in milliseconds. */
  time?: number;
  /** For a WebSocket, where a browser cannot set `Authorization`. */
  token?: string;
  /** The last `position` that the client saw, so that a replica that lags is not asked. */
  position?: string;
  /** The ids, as text, of the users whom the calls may run as; null is nobody. An empty list allows anyone. */
  users?: Array<string | null>;
  /** False when the login cookie is not to count, since it came along with those that a proxy needs. */
  cookie?: boolean;
  /** The same for Basic credentials. */
  basic?: boolean;
}

export interface CallExtras {
  tables?: Table[];
  /** The context's strategy loads whole graphs, so returned entities bring theirs. */
  graph?: boolean;
  /** The reply to a save leaves out what the client knows already. */
  delta?: boolean;
  /** The client has no model, so the reply's entities come as `objects`. */
  plain?: boolean;
  /** Milliseconds. */
  timeout?: number;
  /** Names the call's receipt. Defaults to `callKey` of the header and the call's id. */
  key?: string;
  /** Opens a stream, and says how many items may be sent before the client asks for more. */
  credit?: number;
  /** Asks for the SQL that ran. Needs the console's constraint. */
  trace?: boolean;
}

export type WireCall = [id: number, destination: string, method: string, args: unknown[], extras?: CallExtras];

export type RequestMessage = [version: number, calls: WireCall[], header?: RequestHeader];

export const ReplyKind = {
  result: 0,
  error: 1,
  item: 2,
  end: 3,
  /** The method streams and was called without `credit`. Nothing ran. */
  stream: 4,
} as const;

export interface TracedStatement {
  sql: string;
  milliseconds: number;
}

export interface ReplyExtras {
  tables?: Table[];
  /** In place of `tables`, for `plain`: by table and row, each entity's members as packed values. */
  objects?: object[][];
  /** The tables hold collections that were cut by a filter, so no context may track them. */
  untracked?: boolean;
  /** Where the primary's log stood after this call's writes. Sent only when there are replicas. */
  position?: string;
  trace?: TracedStatement[];
  /** The method is `@Transactional`, so it may be sent again. */
  resendable?: boolean;
  /** The caller's id as text, or null. It is told when the request has `users`, unless they name just that one. */
  user?: string | null;
  /** With an error: the method streams, and was called without `credit`. */
  stream?: boolean;
}

/** The id is null for an error that refuses the whole request. */
export type WireReply = [id: number | null, kind: number, value: unknown, extras?: ReplyExtras];

export type ReplyMessage = [version: number, replies: WireReply[]];

export interface WireIssue {
  type: string;
  /** The entity's row in the request. */
  row?: number;
  field?: string;
  message: string;
}

export interface WireConflict {
  type: string;
  row: number;
  /** The stored values by field name, or null when the row is gone. */
  theirs: Record<string, unknown> | null;
}

export interface WireError {
  code: string;
  message: string;
  entity?: string;
  field?: string;
  fields?: string[];
  constraint?: string;
  requestId?: string;
  details?: unknown;
  issues?: WireIssue[];
  conflicts?: WireConflict[];
}

export const callKey = (time: number, session: string, id: number): string => `${time}.${session}.${id}`;
