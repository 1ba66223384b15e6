import { structuredPatch } from 'diff';
import { isPair, isScalar, parseDocument, visit } from 'yaml';
import type { Preview } from '../../../shared/wire/console.js';

const shown = /^(security\.constraints|destinations|entities|channels|console|metrics)\./;

/** Hides comments and every value that is no access rule: a secret may stand beside an edit, or on its very line. */
function redact(text: string): string {
  let result = '';
  let done = 0;
  const copyUpTo = (end: number): string => text.slice(done, end).replace(/#.*/g, '# …');
  visit(parseDocument(text), {
    Scalar(role, { range }, parents) {
      const [start, end] = range ?? [done, done];
      if (start === end) return;
      const path = parents.flatMap((parent) => (isPair(parent) && isScalar(parent.key) ? `${parent.key.source}.` : []));
      const source = text.slice(start, end);
      result += copyUpTo(start) + (role === 'key' || shown.test(path.join('')) ? source : source.replace(/\S.*/g, '…'));
      done = end;
    },
  });
  return result + copyUpTo(text.length);
}

export function redactedDiff(before: string, after: string): Preview['diff'] {
  const diff: Preview['diff'] = [];
  for (const hunk of structuredPatch('', '', redact(before), redact(after), '', '', { context: 2 }).hunks) {
    if (diff.length) diff.push({ kind: 'gap', text: '' });
    let line = hunk.newStart;
    for (const marked of hunk.lines) {
      const text = marked.slice(1);
      if (marked[0] === '-') diff.push({ kind: 'removed', text });
      else if (marked[0] !== '\\') diff.push({ kind: marked[0] === '+' ? 'added' : 'same', line: line++, text });
    }
  }
  return diff;
}
