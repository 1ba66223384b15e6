// Dates and timestamps as OData spells them. It has no infinities, and counts years through zero: 1 BC is the year 0.
import { canonicalInstant } from '../../../shared/model/time-text.js';

export const FIRST_INSTANT = '0001-01-01T00:00:00Z';
export const LAST_INSTANT = '9999-12-31T23:59:59.999999Z';

export const isMoment = (type: string): boolean => /^(date|timestamp|timestamptz)$/.test(type);

const padded = (year: number, digits: number): string => String(Math.abs(year)).padStart(digits, '0');

export function momentToText(type: string, wire: string): string {
  if (wire.endsWith('infinity')) {
    const end = wire.startsWith('-') ? FIRST_INSTANT : LAST_INSTANT;
    return type === 'date' ? end.slice(0, 10) : end;
  }
  const [, written = '', rest, era] = /^([+-]?\d+)(.*?)( BC)?$/.exec(wire) ?? [];
  const year = era ? 1 - Number(written) : Number(written);
  return `${year < 0 ? '-' : ''}${padded(year, 4)}${rest}${type === 'timestamp' ? 'Z' : ''}`;
}

/** A year before 1 or after 9999. */
function distantMoment(type: string, year: number, rest: string): string {
  if (type === 'timestamptz') return `${year < 0 ? '-' : '+'}${padded(year, 6)}${rest}`;
  const local = rest.replace(/Z$/, '');
  return year > 0 ? `${padded(year, 4)}${local}` : `${padded(1 - year, 4)}${local} BC`;
}

/** A timestamp without a zone stands for UTC. */
export function momentFromText(type: string, text: string): string {
  const [, year, rest = ''] = /^(-\d{4,6}|0000|\d{5,6})(-.*)$/.exec(text) ?? [];
  if (year) return distantMoment(type, Number(year), rest);
  if (type === 'timestamptz') return /^\d+-\d\d-\d\d$/.test(text) ? `${text}T00:00:00Z` : text;
  const local = canonicalInstant(text)?.replace(/Z$/, '') ?? text;
  return type === 'date' ? local.replace(/T00:00:00$/, '') : local;
}
