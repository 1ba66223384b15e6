import { readFileSync } from 'node:fs';
import t from 'tap';
import { statusOf } from '../../server/calls/wire-error.js';

const read = (path: string) => readFileSync(new URL(path, import.meta.url), 'utf8');

t.test('the errors page lists every code with its status', async (t) => {
  const codes = [...read('../../shared/errors.ts').matchAll(/^ {2}\| '([A-Z_]+)'/gm)].map(([, code]) => code!);
  const rows = [...read('../../docs/errors.md').matchAll(/^\| `([A-Z_]+)` +\| (\d+) +\|/gm)].map(([, code, status]) => [
    code,
    Number(status),
  ]);
  t.ok(codes.length > 10);
  t.same(
    rows,
    codes.map((code) => [code, statusOf(code)]),
  );
});
