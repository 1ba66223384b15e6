import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse, stringify } from 'yaml';
import { root } from './installed.js';

/** Makes the changes that the given steps of the tutorial ask for, taking them from the page itself. */
export function followTutorial(app: string, ...steps: number[]) {
  const sections = readFileSync(join(root, 'docs/tutorial.md'), 'utf8').split(/^## /m);
  const edit = (name: string, change: (text: string) => string) =>
    writeFileSync(join(app, name), change(readFileSync(join(app, name), 'utf8')));
  for (const step of steps) {
    for (const [, language, code] of sections[step]!.matchAll(/^```(\w+)\n(.*?)^```/gms)) {
      if (language === 'ts') writeFileSync(join(app, /^\/\/ (\S+)/.exec(code!)![1]!), code!);
      else if (language === 'yaml') edit('tierwire.yaml', (text) => stringify({ ...parse(text), ...parse(code!) }));
      else if (code!.startsWith('<form>')) edit('web/index.html', (text) => text.replace(/<form>.*<\/form>/s, code!));
      else if (language === 'html') writeFileSync(join(app, 'web/sign-in.html'), code!);
    }
  }
}
