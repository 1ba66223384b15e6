// The SQL that looks for one text in another, under the rules of its type and collation.
import type { BinaryNode, ValueNode } from '../../shared/query/tree.js';
import type { SqlBuilder } from '../mapping/sql-builder.js';
import type { Scope } from './compiler.js';
import { asOperand } from './operands.js';
import { acceptValues, asText, type Term, term } from './term.js';

/** Where the part may stand. */
type Anchor = 'anywhere' | 'start' | 'end';

/** Before PostgreSQL 18, such a collation can only compare whole texts. */
export const isUnsearchable = (...operands: Term[]): boolean =>
  operands.some(({ collation }) => collation?.unsearchable);

/**
 * The places, from 1, at which a piece of `whole` equals `part`. A piece may have another length, as "ß" and "ss" do;
 * the bound on it keeps the work in proportion to the text.
 */
function places(whole: string, part: string, anchor: Anchor): string {
  const most = '3 * length(part) + 8';
  const first = anchor === 'end' ? `greatest(1, length(whole) + 1 - (${most}))` : '1';
  const rest = 'length(whole) + 1 - place';
  const sizes = anchor === 'end' ? `${rest}, ${rest}` : `0, least(${rest}, ${most})`;
  return (
    `select place from (select ${whole}, ${part} offset 0) texts(whole, part), ` +
    `generate_series(${first}, ${anchor === 'start' ? '1' : 'length(whole) + 1'}) place ` +
    `where exists (select from generate_series(${sizes}) size where substr(whole, place, size) = part)`
  );
}

/** From 1, or 0. */
export function position(whole: Term, part: Term): string {
  const [text, sought] = [asText(whole), asText(part)];
  if (!isUnsearchable(whole, part)) return `strpos(${text}, ${sought})`;
  const first = `(select min(place) from (${places('a', 'b', 'anywhere')}) found)`;
  return `(select coalesce(${first}, length(a || b) * 0) from (select ${text}, ${sought} offset 0) given(a, b))`;
}

const WILDCARDS: Record<Anchor, [before: string, after: string]> = {
  anywhere: ['%', '%'],
  start: ['', '%'],
  end: ['%', ''],
};

function pattern(sql: SqlBuilder, [, wire]: ValueNode, { anchor, typed }: { anchor?: Anchor; typed: Term }): string {
  const [[part]] = acceptValues([wire], typed);
  if (!anchor || typeof part !== 'string') return sql.value(part, typed);
  return sql.value(WILDCARDS[anchor].join(part.replace(/[\\%_]/g, '\\$&')), typed);
}

function patternOf(part: Term, anchor: Anchor): string {
  const [before, after] = WILDCARDS[anchor];
  // A collation that cannot be searched must not reach the regular expression.
  const escaped = String.raw`regexp_replace(${asText(part)} collate "C", E'[\\\\%_]', E'\\\\\\&', 'g')`;
  return `('${before}' || ${escaped} || '${after}')`;
}

/** A known text becomes a LIKE pattern, which an index can serve. A type with a LIKE of its own, as citext has, uses that. */
export const textTest =
  (anchor: Anchor) =>
  ([name, left, right]: BinaryNode, scope: Scope): string => {
    const whole = asOperand(name, 0, scope.value(left));
    const like = whole.traits?.operators?.like;
    if (right[0] === 'value') {
      const typed = term('', 'text', whole.label);
      if (isUnsearchable(whole))
        return `exists (${places(asText(whole), scope.sql.bind(pattern, right, { typed }), anchor)})`;
      const given = scope.sql.bind(pattern, right, { anchor, typed });
      return like ? `${whole.sql} ${like} ${given}::${whole.cast}` : `${asText(whole)} like ${given}`;
    }
    const part = asOperand(name, 1, scope.value(right));
    if (isUnsearchable(whole, part)) return `exists (${places(asText(whole), asText(part), anchor)})`;
    const collation = (whole.collation ?? part.collation)?.sql ?? 'pg_catalog."default"';
    const given = `(${patternOf(part, anchor)} collate ${collation})`;
    return like ? `${whole.sql} ${like} ${given}::${whole.cast}` : `${asText(whole)} like ${given}`;
  };
