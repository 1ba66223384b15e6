// PostgreSQL prints an instant in the session's time zone, also inside a range or a composite value. This gives
// the text that it has in UTC.

/** Where a type's text has instants. A composite's other members may hold any text, so it has to be taken apart. */
export type Instants =
  'throughout' | { items: Instants } | { bounds: Instants } | { members: Array<Instants | undefined> };

const INSTANT = /(\d{4,})-(\d\d)-(\d\d) (\d\d):(\d\d):(\d\d)(\.\d+)?([+-])(\d\d)(?::(\d\d))?(?::(\d\d))?( BC)?/g;

function inUtc(whole: string, ...parts: Array<string | undefined>): string {
  if (whole.endsWith('+00')) return whole;
  const [
    year = 0,
    month = 0,
    day,
    hours = 0,
    minutes = 0,
    seconds = 0,
    ,
    ,
    east = 0,
    eastMinutes = 0,
    eastSeconds = 0,
  ] = parts.map((part) => Number(part ?? 0));
  const [fraction = '', sign] = parts.slice(6);
  const offset = (east * 3600 + eastMinutes * 60 + eastSeconds) * (sign === '-' ? -1 : 1);
  // PostgreSQL reaches further than Date, but the calendar repeats every 400 years. 1 BC is the year 0.
  const astronomical = parts[11] ? 1 - year : year;
  const skipped = astronomical - (astronomical % 400) - 2400;
  const date = new Date(Date.UTC(astronomical - skipped, month - 1, day, hours, minutes, seconds - offset));
  const utcYear = date.getUTCFullYear() + skipped;
  const rest = date.toISOString().slice(4, 19).replace('T', ' ');
  return `${String(utcYear > 0 ? utcYear : 1 - utcYear).padStart(4, '0')}${rest}${fraction}+00${utcYear > 0 ? '' : ' BC'}`;
}

// An instant has a space in it, so whatever holds one is quoted.
const QUOTED_ITEM = /"([^"\\]*(?:\\.[^"\\]*)*)"/gs;
const QUOTED_PART = /"([^"]*(?:""[^"]*)*)"|,/g;

export function utcText(text: string, instants: Instants): string {
  if (instants === 'throughout') return text.replace(INSTANT, inUtc);
  if ('items' in instants) {
    return text.replace(QUOTED_ITEM, (_, item: string) => {
      return `"${utcText(item.replace(/\\(.)/gs, '$1'), instants.items).replace(/["\\]/g, '\\$&')}"`;
    });
  }
  let index = 0;
  return text.replace(QUOTED_PART, (whole, part: string | undefined) => {
    if (part === undefined) index++;
    const inner = 'bounds' in instants ? instants.bounds : instants.members[index];
    if (part === undefined || !inner) return whole;
    return `"${utcText(part.replace(/(["\\])\1/g, '$1'), inner).replace(/["\\]/g, '$&$&')}"`;
  });
}
