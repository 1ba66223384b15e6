import { printable } from './terminal.js';

const LEVELS = new Map([
  [40, 'warning: '],
  [50, 'error: '],
  [60, 'error: '],
]);

interface Line {
  level: number;
  msg?: string;
  err?: { stack?: string; cause?: { message?: string } };
  [fact: string]: unknown;
}

/** Writes the JSON log as text, for a person at a terminal. */
export const readableLog = {
  write(json: string): void {
    const { level, msg = '', err, time: _time, pid: _pid, hostname: _hostname, ...facts } = JSON.parse(json) as Line;
    if (msg.startsWith('Server listening at')) return;
    const told = Object.entries(facts).map(([name, fact]) => ` ${name}=${JSON.stringify(fact)}`);
    const lines = [`${LEVELS.get(level) ?? ''}${msg}${told.join('')}`, ...(err?.stack?.split('\n') ?? [])];
    if (err?.cause) lines.push(`caused by: ${err.cause.message}`);
    process.stdout.write(`${lines.map(printable).join('\n')}\n`);
  },
};
