// GET on a collection, a page at a time.
import { badRequest } from '../../../../shared/errors.js';
import type { EntityType } from '../../../../shared/model/entity-type.js';
import { allOf } from '../../../../shared/query/tree.js';
import type { Exchange } from '../exchange.js';
import { type ODataResponse, preference } from '../message.js';
import { allowOnly, SELECTING, selectionOf, SHAPING, wantsCount } from '../url/options.js';
import { deferredAmong, type Resource } from './resource.js';
import { shapeOf } from '../url/shape.js';
import { countOf, referenceTo, writeEntities } from './entity-json.js';
import { contextOf, jsonResponse, textResponse } from './responses.js';

// A cursor holds the sort values, and a link has to fit into a request's head.
const LONGEST_CURSOR = 1000;

/** What a `$skiptoken` holds. */
interface Bookmark {
  /** The rows on the pages so far. */
  readonly given: number;
  readonly pageSize: number;
  /** Empty when pages go by position. */
  readonly cursor: string;
}

function readSkipToken(token = '0.0.'): Bookmark {
  const [, given, pageSize, cursor] = /^(\d{1,15})\.(\d{1,10})\.([\w-]*)$/.exec(token) ?? [];
  if (cursor === undefined) throw badRequest('This $skiptoken is not from an @odata.nextLink.');
  return { given: Number(given), pageSize: Number(pageSize), cursor };
}

function nextLink({ visit, path, queryString }: Exchange, { given, pageSize, cursor }: Bookmark): string {
  const kept = queryString.split('&').filter((pair) => pair && !/^(\$|%24)?skiptoken=/i.test(pair));
  const query = [...kept, `$skiptoken=${given}.${pageSize}.${cursor}`].join('&');
  // A URL in a batch need not have been encoded.
  return visit.root + `${path}?${query}`.replace(/[ #"]/g, encodeURIComponent);
}

/** Zero stands for no wish. */
function pageSizeOf({ call, access, limits }: Exchange, type: EntityType, wish: number): number {
  const bounds = [call.rules.settings.odata?.pageSize, access.maxRows(type), limits.entities, wish];
  return Math.min(...bounds.map((bound) => bound || Number.POSITIVE_INFINITY));
}

export async function readCollection(exchange: Exchange, { type, tree, suffix }: Resource): Promise<ODataResponse> {
  const { options, request } = exchange;
  allowOnly(options, [...SELECTING, '$skiptoken', ...(suffix === '$ref' ? [] : SHAPING)]);
  const selection = selectionOf(options, type, exchange);
  const { orderBy, skip = 0, take: top = Number.POSITIVE_INFINITY } = selection;
  const where = allOf(tree.where, selection.where);
  const shape = shapeOf(options, type, exchange);
  if (suffix === '$count') {
    const { rows } = await exchange.read('query', { ...tree, where, reduce: 'count' });
    return textResponse(String(rows?.[0]?.[0]));
  }

  const { given, pageSize: earlierSize, cursor } = readSkipToken(options.get('$skiptoken'));
  const preferred = Math.max(Math.trunc(Number(preference(request, 'maxpagesize'))), 0);
  const pageSize = pageSizeOf(exchange, type, preferred || earlierSize);
  const take = Math.max(Math.min(pageSize, top - given), 0);
  const { found, total, next } = await exchange.read('query', {
    ...tree,
    where,
    orderBy,
    take,
    total: wantsCount(options),
    deferred: deferredAmong(shape.select),
    ...(cursor && take ? { after: cursor } : { skip: skip + given, after: take ? null : undefined }),
  });
  // Equal rows without a key would fall between two cursors, so their pages go by position.
  const hasCursor = next && type.key.length > 0 && next.length <= LONGEST_CURSOR;
  const bookmark = { given: given + take, pageSize, cursor: hasCursor ? next : '' };
  const response = jsonResponse(exchange, suffix ? 'Collection($ref)' : contextOf(exchange, type, shape), {
    '@odata.count': total === undefined ? undefined : countOf(exchange, total),
    value: suffix
      ? found.map((row) => referenceTo(exchange, type, row))
      : await writeEntities(exchange, type, found, shape, skip + given),
    '@odata.nextLink': next && bookmark.given < top ? nextLink(exchange, bookmark) : undefined,
  });
  if (preferred) response.headers['preference-applied'] = `odata.maxpagesize=${pageSize}`;
  return response;
}
