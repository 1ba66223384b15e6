// Dates and times travel as text in one canonical spelling, so that equal values are equal strings.

const DAY = String.raw`(\d{4,7})-(\d\d)-(\d\d)`;
const CLOCK = String.raw`(\d\d:\d\d)(:\d\d)?(\.\d{1,9})?`;
const datePattern = new RegExp(`^${DAY}( BC)?$`);
const timePattern = new RegExp(`^${CLOCK}$`);
const timestampPattern = /^(\d+-\d\d-\d\d)(?:[T ]([\d:.]+))?( BC)?$/;
const instantPattern = /^([+-]?\d+-\d\d-\d\d)[T ]([\d:.]+)(?:Z|([+-])(\d\d)(?::?(\d\d))?(?::(\d\d))?)$/;
export const LAST_MILLISECOND = 8.64e15;

const isInfinity = (text: string): boolean => text === 'infinity' || text === '-infinity';

export function canonicalDate(text: string): string | undefined {
  const [, year, month = '', day = '', era] = datePattern.exec(text) ?? [];
  if (!year) return isInfinity(text) ? text : undefined;
  // The calendar repeats every 400 years, and 1 BC is the year 0.
  const date = new Date(Date.UTC(2400 + ((era ? 1 - +year : +year) % 400), +month - 1, +day));
  return +year > 0 && date.getUTCMonth() === +month - 1 ? text : undefined;
}

export function canonicalTime(text: string): string | undefined {
  const [, minutes, seconds = ':00', fraction = ''] = timePattern.exec(text) ?? [];
  const time = minutes + seconds + fraction.replace(/\.?0*$/, '');
  return /^(([01]\d|2[0-3])(:[0-5]\d){2}|24:00:00$)/.test(time) ? time : undefined;
}

export function canonicalTimestamp(text: string): string | undefined {
  const [, day, clock = '00:00', era = ''] = timestampPattern.exec(text) ?? [];
  if (!day) return isInfinity(text) ? text : undefined;
  const time = canonicalTime(clock);
  return time && canonicalDate(day + era) && `${day}T${time}${era}`;
}

/** An instant with any offset, as UTC with all the digits of its fraction. */
export function canonicalInstant(text: string): string | undefined {
  const [, day, clock = '', sign, hours = 0, minutes = 0, seconds = 0] = instantPattern.exec(text) ?? [];
  if (!day) return isInfinity(text) ? text : undefined;
  const time = canonicalTime(clock);
  if (!time || (/^\d/.test(day) && day > '0001' && !canonicalDate(day))) return undefined;
  const offset = (+hours * 3600 + +minutes * 60 + +seconds) * (sign === '-' ? -1000 : 1000);
  const whole = new Date(Date.parse(`${day}T${time.slice(0, 8)}Z`) - offset);
  return Number.isNaN(+whole) ? undefined : `${whole.toISOString().slice(0, -5)}${time.slice(8)}Z`;
}

/** Rows that are written together are mostly stamped alike, and a conversion takes as long as the rest of a value's way. */
export function rememberingLast<Given, Result>(convert: (given: Given) => Result): (given: Given) => Result {
  let last: { given: Given; result: Result } | undefined;
  return (given) => (last?.given === given && last ? last : (last = { given, result: convert(given) })).result;
}

/** The ends of `Date`'s range stand for PostgreSQL's infinities. */
const instantOfTime = rememberingLast((time: number): string | undefined => {
  if (Math.abs(time) === LAST_MILLISECOND) return time > 0 ? 'infinity' : '-infinity';
  return Number.isNaN(time) ? undefined : new Date(time).toISOString().replace(/\.?0*Z$/, 'Z');
});

const timeOfInstant = rememberingLast((text: string): number =>
  isInfinity(text) ? (text[0] === '-' ? -LAST_MILLISECOND : LAST_MILLISECOND) : Date.parse(text),
);

export const instantOfDate = (date: Date): string | undefined => instantOfTime(date.getTime());

export const dateOfInstant = (text: string): Date => new Date(timeOfInstant(text));
