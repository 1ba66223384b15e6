import { Fault } from './fault.js';
import { sequenceOf } from './generate.js';
import type { Sequence } from './sequence.js';
import { shrink } from './shrink.js';
import { HANG, type startStage } from './stage.js';

const AT_ONCE = 16;

/** Plays the sequence of each seed, and describes up to `examples` failures of each kind, shrunk. */
export async function search({ play }: Awaited<ReturnType<typeof startStage>>, seeds: Iterable<number>, examples = 1) {
  const failed = new Map<string, number[]>();
  const waiting = seeds[Symbol.iterator]();
  const work = async () => {
    for (let next = waiting.next(); !next.done; next = waiting.next()) {
      const failure = await play(sequenceOf(next.value));
      if (failure) failed.set(failure.kind, [...(failed.get(failure.kind) ?? []), next.value]);
    }
  };
  await Promise.all(Array.from({ length: AT_ONCE }, work));

  const describe = async (kind: string, seed: number, count: number) => {
    // Each attempt at shrinking would wait as long again.
    if (kind === HANG) return [`Seed ${seed}, one of ${count}: ${kind}`];
    const fails = async (sequence: Sequence) => (await play(sequence))?.kind === kind;
    const sequence = await shrink(sequenceOf(seed), fails);
    const { error, log = [] } = (await play(sequence)) ?? {};
    const told = error instanceof Fault ? error.message : (error?.stack ?? 'It passed when it was played again.');
    return [`Seed ${seed}, one of ${count}: ${kind}`, JSON.stringify({ ...sequence, steps: undefined }), ...log, told];
  };
  const described = [...failed].flatMap(([kind, found]) =>
    found.slice(0, examples).map((seed) => describe(kind, seed, found.length)),
  );
  return {
    count: [...failed.values()].flat().length,
    reports: (await Promise.all(described)).map((lines) => lines.join('\n')),
  };
}
