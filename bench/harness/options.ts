import { resolve } from 'node:path';
import { Command, InvalidArgumentError } from 'commander';
import { callContenders, dataContenders, variants, workloadIds, workloadOf } from './catalogue.js';

export interface Options {
  only: string[];
  contenders?: string[];
  rounds: number;
  warmUp?: number;
  database?: string;
  json?: string;
  profile?: string;
  modules?: boolean;
}

/** Names that stand for other ids. */
const aliases: Record<string, string[]> = {
  real: workloadIds.filter((id) => workloadOf(id).model === 'real'),
  plain: workloadIds.filter((id) => id.startsWith('plain-')),
  growth: variants.growth.map((id) => `growth-${id}`),
  latency: variants.latency.map((id) => `latency-${id}`),
  load: ['plain-load'],
  small: ['plain-small'],
};
const ids = [...new Set([...workloadIds, ...Object.entries(aliases).flat(2), 'bundle'])];
const contenders = [...new Set([...callContenders, ...dataContenders])];

const someOf = (known: string[]) => (text: string) => {
  const names = text.split(',').map((name) => name.trim());
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined) throw new InvalidArgumentError(`"${unknown}" is none of ${known.join(', ')}.`);
  return [...new Set(names)];
};

const idsOf = (text: string): string[] => someOf(ids)(text).flatMap((id) => aliases[id] ?? id);

function count(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('Expected a whole number above zero.');
  return Number(text);
}

// npm runs scripts in the package's folder, wherever the user stands.
const path = (text: string): string => resolve(process.env.INIT_CWD ?? '.', text);

export function readOptions(): Options {
  return new Command('npm run bench --')
    .option('--only <ids>', `some of ${ids.join(', ')}`, idsOf, workloadIds)
    .option('--contenders <names>', `some of ${contenders.join(', ')}; the floor always runs`, someOf(contenders))
    .option('--rounds <n>', 'timed rounds', count, 5)
    .option('--warm-up <n>', 'warm-up rounds (default: 3, or the timed rounds if they are fewer)', count)
    .option('--database <url>', 'a PostgreSQL server to make and drop a database on, instead of the embedded one')
    .option('--json <file>', 'write the ratios to the floor', path)
    .option('--profile <dir>', "write CPU profiles of Tierwire's server and client", path)
    .option('--modules', 'list the largest modules of each bundle')
    .parse()
    .opts<Options>();
}
