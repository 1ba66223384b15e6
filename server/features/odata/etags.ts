// ETags, and the preconditions that name them.
import { createHash } from 'node:crypto';
import type { TierwireError } from '../../../shared/errors.js';
import type { EntityType, Row } from '../../../shared/model/entity-type.js';
import { base64Of } from '../json/field-json.js';
import { odataError } from './errors.js';
import type { Exchange } from './exchange.js';

/** The values that an ETag stands for, by field index. A save checks exactly these. */
export function taggedValues({ fields, version, concurrency }: EntityType, row: Row): Row {
  const byVersion = concurrency === 'version' && version && row[version.index] !== undefined;
  return fields.map((field) =>
    field.key || (byVersion ? field.version : !field.deferred && !field.transient) ? row[field.index] : undefined,
  );
}

/** Made only from values that the caller was given, so it tells nothing else. */
export function etagOf(type: EntityType, row: Row): string | undefined {
  if (type.readOnly || type.concurrency === 'none') return undefined;
  const text = JSON.stringify(
    taggedValues(type, row).map((wire) => (wire instanceof Uint8Array ? base64Of(wire) : wire)),
    (_, value: unknown) => (typeof value === 'number' ? String(value) : value),
  );
  return `W/"${createHash('sha256').update(text).digest('base64url').slice(0, 22)}"`;
}

export const matchesTag = (header: string, etag: string | undefined): boolean =>
  header.split(',').some((tag) => tag.trim() === '*' || tag.trim().replace(/^(W\/)?/, 'W/') === etag);

/** `If-Match`. In a batch, `$1` stands for the ETag of that request's response. */
export function expectedTag({ request, visit }: Exchange): string | undefined {
  const header = request.headers['if-match'];
  return (header?.startsWith('$') && visit.earlier.get(header.slice(1))?.headers.etag) || header;
}

export const stale = ({ name }: EntityType): TierwireError =>
  odataError('PRECONDITION_FAILED', `The ${name} is not as the request's ETag expects. Nothing was written.`);

export function requireTag(tag: string | undefined, type: EntityType, row: Row): void {
  if (tag !== undefined && !matchesTag(tag, etagOf(type, row))) throw stale(type);
}
