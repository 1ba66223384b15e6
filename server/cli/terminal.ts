const PROGRESS_EVERY_MS = 3000;

/** Names and messages from elsewhere must not drive the terminal, or pass for lines of our own. */
export const printable = (text: string): string => text.replace(/\p{Cc}/gu, ' ');

/** Standard output is kept for a command's result. */
export function report(message: string): void {
  process.stderr.write(`${message}\n`);
}

export const warn = (message: string): void => report(`warning: ${printable(message)}`);

/** Tells a person at a terminal that slow work is still going on. */
export async function withProgress<T>(doing: string, work: Promise<T>): Promise<T> {
  if (!process.stderr.isTTY) return work;
  const start = Date.now();
  const tell = (): void => report(`${doing}… ${Math.round((Date.now() - start) / 1000)} s`);
  const timer = setInterval(tell, PROGRESS_EVERY_MS).unref();
  return work.finally(() => clearInterval(timer));
}
