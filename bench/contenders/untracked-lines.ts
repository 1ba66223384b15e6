import type { EditedLine } from './plain-contract.js';

/** For clients without tracking: `send` writes the lines and gives their new versions in the same order. */
export function untrackedLines(
  lines: EditedLine[],
  send: (changes: EditedLine[]) => Promise<number[]>,
): { lines: EditedLine[]; save(): Promise<void> } {
  return {
    lines,
    async save() {
      const versions = await send(lines.map(({ id, quantity, version }) => ({ id, quantity, version })));
      for (const [at, line] of lines.entries()) line.version = versions[at] as number;
    },
  };
}
