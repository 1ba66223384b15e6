// Requests and responses, whether they stand alone or in a batch.
import type { IncomingHttpHeaders } from 'node:http';
import { badRequest } from '../../../shared/errors.js';
import { headerOf } from '../json/door.js';
import { odataError, quoted } from './errors.js';

export interface ODataRequest {
  readonly method: string;
  /** Absolute, or relative to the service root. */
  readonly url: string;
  readonly headers: IncomingHttpHeaders;
  /** Bytes, or JSON that a batch has parsed already. */
  readonly body: unknown;
  /** Its name in a batch. */
  readonly id?: string;
}

export interface ODataResponse {
  readonly status: number;
  readonly headers: Record<string, string>;
  readonly body?: string | Buffer;
  /** The path of the entity that it is about, for a later request of the batch. */
  readonly path?: string;
}

export interface Format {
  readonly version: '4.0' | '4.01';
  /** `IEEE754Compatible`: 64-bit integers and decimals are strings. */
  readonly quotesNumbers: boolean;
  /** `none`, `minimal` or `full`. */
  readonly metadata: string;
}

export function versionOf(headers: IncomingHttpHeaders): Format['version'] {
  const asked = headerOf(headers, 'odata-maxversion') ?? headerOf(headers, 'odata-version');
  return Number.parseFloat(asked ?? '4.01') < 4.01 ? '4.0' : '4.01';
}

/** The media types that the caller takes, in lower case. */
export const acceptedBy = ({ headers }: ODataRequest, format: string | undefined): string =>
  (format ?? headers.accept ?? '').toLowerCase() || '*/*';

export function formatOf(request: ODataRequest, format: string | undefined): Format {
  const { headers } = request;
  const [own, most] = [headerOf(headers, 'odata-version'), headerOf(headers, 'odata-maxversion')];
  if ((own !== undefined && !/^4\.01?\b/.test(own)) || (most !== undefined && !(Number.parseFloat(most) >= 4)))
    throw badRequest('This service speaks OData 4.0 and 4.01.');
  const accepted = acceptedBy(request, format);
  return {
    version: versionOf(headers),
    quotesNumbers: /ieee754compatible="?true/.test(accepted),
    metadata: /metadata=(none|minimal|full)/.exec(accepted)?.[1] ?? 'minimal',
  };
}

export function requireAccepted(accepted: string, kind: 'json' | 'xml'): void {
  if (!new RegExp(`^${kind}|application/(${kind}|\\*)|\\*/\\*|text/${kind}`).test(accepted))
    throw odataError('NOT_ACCEPTABLE', `This resource is served as ${kind.toUpperCase()}, not as ${quoted(accepted)}.`);
}

export const jsonTypeOf = ({ metadata, quotesNumbers }: Format): string =>
  `application/json;odata.metadata=${metadata}${quotesNumbers ? ';IEEE754Compatible=true' : ''};charset=utf-8`;

/** The value of a preference, which is empty when it has none. */
export function preference({ headers }: ODataRequest, name: string): string | undefined {
  for (const item of headerOf(headers, 'prefer')?.toLowerCase().split(/[,;]/) ?? []) {
    const [key = '', value = ''] = item.split('=').map((part) => part.replaceAll('"', '').trim());
    if (key === name || key === `odata.${name}`) return value;
  }
  return undefined;
}
