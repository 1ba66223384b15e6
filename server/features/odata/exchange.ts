// One OData request at work. It reaches the database only through the methods of `$data`.
import type { EntityType, Row } from '../../../shared/model/entity-type.js';
import type { LoadTree, QueryResult, QueryTree } from '../../../shared/query/tree.js';
import type { Limits } from '../../../shared/wire/limits.js';
import { ActiveCall } from '../../calls/active-call.js';
import { dataMethods } from '../../calls/built-in/data-methods.js';
import type { Answer } from '../../calls/runtime.js';
import type { ChangeSet } from '../json/change-set.js';
import { HeapCost } from '../../limits/heap-cost.js';
import { encodedSize, replySize } from '../../limits/encoded-size.js';
import { writeJson } from '../json/exact-json.js';
import { ReplyGraph } from '../../calls/entities/reply-graph.js';
import type { Access } from '../../access/access.js';
import { type Format, formatOf, type ODataRequest, type ODataResponse } from './message.js';
import type { Names } from './names.js';
import type { ParseContext } from './url/expression-parser.js';
import { decoded, type Options, readQueryString } from './url/options.js';
import { keyLiteral } from './values.js';

/** What the requests of one HTTP request share. */
export interface Visit {
  readonly names: Names;
  /** The service's URL, with a slash at its end. */
  readonly root: string;
  /** The responses so far, by their requests' ids. */
  readonly earlier: Map<string, ODataResponse>;
  /** Entities written to responses. */
  written: number;
  /** The size of the responses so far. */
  bytes: number;
}

/** A URL's path below the service root, with a batch's `$id` replaced by the entity that it stands for. */
function belowRoot({ root, earlier }: Visit, url: string): string {
  const base = new URL(root).pathname;
  const path = url.replace(/^https?:\/\/[^/]*/i, '');
  if (path.startsWith('/') && `${path}/`.startsWith(base)) return path.slice(base.length);
  const local = path.replace(/^\.?\//, '');
  const [first = ''] = local.split('/', 1);
  const id = decoded(first);
  const entity = id.startsWith('$') ? earlier.get(id.slice(1))?.path : undefined;
  return entity === undefined ? local : entity + local.slice(first.length);
}

export class Exchange implements ParseContext {
  readonly names: Names;
  readonly access: Access;
  readonly limits: Limits;
  readonly options: Options;
  readonly aliases: Options;
  readonly format: Format;
  /** Below the service root, and still percent-encoded. */
  readonly path: string;
  readonly queryString: string;
  /** The JSON that it has written, over all levels of expansion. */
  private jsonBytes = 0;

  constructor(
    readonly call: ActiveCall,
    readonly visit: Visit,
    readonly request: ODataRequest,
  ) {
    this.names = visit.names;
    this.access = call.clientAccess;
    this.limits = call.rules.settings.limits;
    const [path = ''] = request.url.split('?', 1);
    this.path = belowRoot(visit, path);
    this.queryString = request.url.slice(path.length + 1);
    ({ options: this.options, aliases: this.aliases } = readQueryString(this.queryString));
    this.format = formatOf(request, this.options.get('$format'));
  }

  async read(
    method: 'query' | 'load',
    tree: QueryTree | LoadTree,
  ): Promise<QueryResult & { graph: ReplyGraph; found: Row[] }> {
    const { value, extras } = await this.invoke(this.call, method, [tree]);
    // An ETag is made of a row's JSON, whatever part of the row is then sent.
    const { memory } = this.call;
    memory.cover(encodedSize(extras?.tables, 'json', memory.limits.totalMemory) * HeapCost.jsonByte);
    const graph = new ReplyGraph(this.call.runtime.data.tables.model, extras?.tables);
    const result = value as QueryResult;
    return { ...result, graph, found: graph.entities[0]?.slice(0, result.count).map(({ row }) => row) ?? [] };
  }

  /** Saves inside the request's transaction. */
  async save(changes: ChangeSet): Promise<ReplyGraph> {
    const { runtime, origin, session, signal } = this.call;
    const save = new ActiveCall(runtime, origin, [0, '$data', 'save', [], { tables: changes.toTables() }]);
    save.openSession = session;
    const cancel = (): void => this.call.cancellation && save.cancel(this.call.cancellation);
    signal.addEventListener('abort', cancel);
    try {
      return new ReplyGraph(runtime.data.tables.model, (await this.invoke(save, 'save', [])).extras?.tables);
    } finally {
      signal.removeEventListener('abort', cancel);
    }
  }

  /** A short request can repeat one large value without end, which no count of entities would notice. */
  writeJson(json: unknown): string {
    const size = replySize(json, 'json', this.call.memory.limits.replyBytes);
    this.call.memory.cover((this.jsonBytes += size) * HeapCost.jsonByte);
    return writeJson(json);
  }

  /** An entity's canonical path. */
  pathOf(type: EntityType, row: Row): string {
    const parts = type.key.map((field) => {
      const value = keyLiteral(field, row[field.index]);
      return type.key.length > 1 ? `${encodeURIComponent(this.names.of(field))}=${value}` : value;
    });
    return `${encodeURIComponent(this.names.ofSet(type))}(${parts.join(',')})`;
  }

  /** The decoded path of a URL that the request names. */
  localPath(url: string): string {
    return decoded(belowRoot(this.visit, url));
  }

  private async invoke(call: ActiveCall, method: string, args: unknown[]): Promise<Answer> {
    return dataMethods.get(method)?.(call, args) as Promise<Answer>;
  }
}

export const keyValuesOf = ({ key }: EntityType, row: Row): unknown[] => key.map(({ index }) => row[index]);
