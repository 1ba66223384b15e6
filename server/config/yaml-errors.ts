import type { LineCounter, YAMLError } from 'yaml';

const TAB = 'a tab is used to indent; YAML needs spaces';

/** The parser's own messages can quote the file, secrets included. */
const syntaxCauses: Partial<Record<YAMLError['code'], string>> = {
  TAB_AS_INDENT: TAB,
  BAD_INDENT: 'the indentation is wrong, or a bracket before this is not closed',
  BAD_DQ_ESCAPE: 'a backslash in double quotes starts an escape; use single quotes',
  BAD_ALIAS: 'a value that starts with * or & needs quotes, as in "*"',
  BAD_SCALAR_START: 'a value that starts with this character needs quotes',
  BLOCK_AS_IMPLICIT_KEY: 'the indentation is wrong, or a value that holds ": " needs quotes',
  MULTILINE_IMPLICIT_KEY: 'a key needs a colon and a space after it',
  MISSING_CHAR: 'a quote, bracket, comma, colon or space is missing',
  MULTIPLE_DOCS: 'a second document starts here; remove the "---"',
  TAG_RESOLVE_FAILED: 'a value that starts with ! needs quotes',
};

/** Later ones mostly follow from these. */
const MOST_LINES = 5;

/** The first few lines at fault, by number, each with its cause. */
export function syntaxFaults(errors: YAMLError[], text: string, counter: LineCounter): Array<[number, string]> {
  const lines = text.split('\n');
  // The parser stumbles over these two some lines away from where they are.
  const fence = lines.findIndex((line) => line.startsWith('```'));
  if (fence >= 0) return [[fence + 1, 'remove the Markdown fence (```)']];
  const tabbed = lines.findIndex((line) => /^ *\t+[^\s#]/.test(line));
  if (tabbed >= 0) return [[tabbed + 1, TAB]];
  const causes = new Map<number, string>();
  for (const { code, pos } of errors.toSorted((a, b) => a.pos[0] - b.pos[0])) {
    const line = Math.max(counter.linePos(pos[0]).line, 1);
    const known = /^ *\t/.test(lines[line - 1] ?? '') ? TAB : syntaxCauses[code];
    if (!causes.has(line)) causes.set(line, known ?? code.toLowerCase().replaceAll('_', ' '));
  }
  return [...causes].slice(0, MOST_LINES);
}
