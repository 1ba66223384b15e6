import { targets, type Workload } from './catalogue.js';
import { type Result, ratiosOf } from './measure.js';
import { median } from './median.js';
import { kilobytes, milliseconds, printTable, verdict } from './output.js';

/** One workload's results, the floor's first. */
export interface Comparison {
  id: string;
  workload: Workload;
  results: Result[];
}

function verdictsOf({ id, workload, results }: Comparison, ours: Result): string[] {
  const [floor, ...peers] = results.filter((result) => result !== ours) as [Result, ...Result[]];
  const higherWins = !!workload.requestsPerOperation;
  const verdicts: string[] = [];
  const { target } = workload;
  // A workload's target does not hold for it with added latency.
  if (id === workload.id && target) {
    const ratio = median(ratiosOf(ours, floor));
    verdicts.push(
      higherWins ? verdict(`at least ${target}`, ratio >= target) : verdict(`at most ${target}`, ratio <= target),
    );
  }
  if (id === 'plain-load')
    verdicts.push(verdict(`at most ${targets.loadBytes / 1000} kB`, ours.bytes <= targets.loadBytes));
  if (peers.length) {
    const leads = peers.map((peer) => median(higherWins ? ratiosOf(ours, peer) : ratiosOf(peer, ours)));
    const least = Math.min(...leads);
    verdicts.push(
      id === 'call' ? verdict('level with peers', least >= targets.level) : verdict('ahead of peers', least > 1),
    );
  }
  return verdicts;
}

export function printComparisons(title: string, comparisons: readonly Comparison[]): void {
  const rows = comparisons.flatMap((comparison) => {
    const { id, workload, results } = comparison;
    return results.map((result, at) => {
      const [figure, ratios] = [median(result.rounds), ratiosOf(result, results[0] as Result)];
      return [
        at ? '' : id,
        result.contender.name,
        workload.requestsPerOperation ? `${Math.round(figure).toLocaleString('en')}/s` : milliseconds(figure),
        median(ratios).toFixed(2),
        at ? `${Math.min(...ratios).toFixed(2)} to ${Math.max(...ratios).toFixed(2)}` : '',
        workload.requestsPerOperation ? '' : kilobytes(result.bytes),
        [result.cpu.server, result.cpu.client].map((times) => median(times).toPrecision(2)).join(' + '),
        result.contender.name === 'tierwire' ? verdictsOf(comparison, result).join('; ') : '',
      ];
    });
  });
  printTable([title, 'Contender', 'Median', 'To floor', 'Range', 'Received', 'CPU, ms', 'Target'], rows);
}

export function ratiosToFloor(comparisons: readonly Comparison[]): Record<string, Record<string, number>> {
  const entryOf = (result: Result, floor: Result): [string, number] => [
    result.contender.name,
    Number(median(ratiosOf(result, floor)).toFixed(3)),
  ];
  return Object.fromEntries(
    comparisons.map(({ id, results }) => [
      id,
      Object.fromEntries(results.map((result) => entryOf(result, results[0] as Result))),
    ]),
  );
}
