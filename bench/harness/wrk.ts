import { execFile, spawnSync } from 'node:child_process';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';

export interface Exchange {
  url: string;
  method: string;
  headers: Array<[string, string]>;
  body: ArrayBuffer;
  reply: ArrayBuffer;
}

export function requireWrk(): void {
  if (!spawnSync('wrk', ['--version']).error) return;
  throw new Error(
    'The "call" workload needs wrk. Get it with "apt install wrk" or "brew install wrk" (in WSL on Windows), ' +
      'or leave it out: npm run bench -- --only real',
  );
}

const lua = (value: string | ArrayBuffer): string => {
  const bytes = typeof value === 'string' ? Buffer.from(value) : Buffer.from(value);
  return `"${[...bytes].map((byte) => `\\${byte}`).join('')}"`;
};

function scriptOf({ method, headers, body, reply }: Exchange, compare: boolean): string {
  return `
    wrk.method = ${lua(method)}
    wrk.body = ${lua(body)}
    ${headers.map(([name, value]) => `wrk.headers[${lua(name)}] = ${lua(value)}`).join('\n')}
    wrong = 0
    local only
    function setup(thread) only = thread end
    ${compare ? `function response(status, headers, body) if body ~= ${lua(reply)} then wrong = wrong + 1 end end` : ''}
    function done(summary)
      local e = summary.errors
      local failed = e.connect + e.read + e.write + e.status + e.timeout + only:get("wrong")
      print(string.format("outcome %d %d %d", summary.requests, summary.duration, failed))
    end`;
}

/**
 * Repeats a request on 32 connections for a second, and gives the requests a second.
 * `compare` holds every reply against the recorded one, which slows wrk, so timed rounds check only the status.
 */
export async function runWrk(exchange: Exchange, compare: boolean): Promise<number> {
  const folder = await mkdtemp(join(tmpdir(), 'tierwire-wrk-'));
  try {
    const script = join(folder, 'call.lua');
    await writeFile(script, scriptOf(exchange, compare));
    const { stdout, stderr } = await promisify(execFile)('wrk', ['-t1', '-c32', '-d1s', '-s', script, exchange.url]);
    const [requests, microseconds, failed] = /^outcome (.*)$/m.exec(stdout)?.[1]?.split(' ').map(Number) ?? [];
    if (!requests || !microseconds || failed) throw new Error(`wrk saw ${failed} wrong replies:\n${stdout}${stderr}`);
    return (requests / microseconds) * 1e6;
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
