import type { Sequence, Step } from './sequence.js';

const OPTIONAL = ['fate', 'by', 'merge', 'newest', 'late', 'crash', 'include'];

const without = <T extends object>(object: T, name: string) =>
  Object.fromEntries(Object.entries(object).filter(([key]) => key !== name)) as T;

function* simplerSteps(step: Step): Generator<Step> {
  for (const name of OPTIONAL) if (name in step) yield without(step, name);
  if (!('include' in step) || step.include!.length < 2) return;
  for (const path of step.include!) yield { ...step, include: step.include!.filter((other) => other !== path) };
}

function* simplerSequences(sequence: Sequence): Generator<Sequence> {
  const { steps, rows } = sequence;
  for (const size of [4, 2, 1])
    for (let at = steps.length - size; at >= 0; at -= size) yield { ...sequence, steps: steps.toSpliced(at, size) };
  if (sequence.offline) yield without(sequence, 'offline');
  const parents = new Set(Object.values(rows).flatMap((links) => Object.values(links)));
  for (const tag of Object.keys(rows)) if (!parents.has(tag)) yield { ...sequence, rows: without(rows, tag) };
  for (const [at, step] of steps.entries())
    for (const simpler of simplerSteps(step)) yield { ...sequence, steps: steps.with(at, simpler) };
  if (sequence.strategy !== 'safety') yield { ...sequence, strategy: 'safety' };
}

/** A sequence that still fails, and would not if any one step, option or row were left out. */
export async function shrink(sequence: Sequence, fails: (sequence: Sequence) => Promise<boolean>): Promise<Sequence> {
  for (const simpler of simplerSequences(sequence)) if (await fails(simpler)) return shrink(simpler, fails);
  return sequence;
}
