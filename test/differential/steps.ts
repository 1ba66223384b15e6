// Chooses the next step of a sequence: a door, a caller, the edits and what goes wrong.
import { draftSave } from './drafts.js';
import { faults, rawFaults, rivalOf } from './faults.js';
import { related, simple, throughCollections } from './scenarios.js';

const SIZES = [1, 1, 1, 1, 1, 1, 1, 2, 2, 3, 3, 4, 5, 7, 33, 100, 101];
export const SHAPES = [
  'plain',
  'listed',
  'unrestricted',
  'caught',
  'nested',
  'rolledBack',
  'thenFails',
  'transactional',
];

function addFaults(draft, door) {
  const { pick, shuffled, edits } = draft;
  const { otherTenant, guardedField, othersParent, refusingTrigger } = faults;
  const ofAccess = { otherTenant, guardedField, othersParent, refusingTrigger };
  const choices = Object.entries(pick([faults, faults, ofAccess, ...(door === 'raw' ? [rawFaults, rawFaults] : [])]));
  const count = pick([0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 2, 4]);
  return Array.from({ length: count }).flatMap(() => {
    const edit = pick(edits);
    return shuffled(choices).find(([, fault]) => fault(draft, edit) !== false)?.[0] ?? [];
  });
}

function randomSave(random, stored, fresh, caller, size, wanted?) {
  const { below, pick } = random;
  const draft = draftSave(random, stored, fresh, caller);
  const others = caller.door === 'raw' ? related : { ...related, ...throughCollections };
  let scenario = wanted;
  if (wanted) simple[wanted](draft, size);
  while (!draft.edits.length) {
    const choices = below(5) < 3 ? simple : others;
    scenario = pick(
      choices === simple
        ? ['insert', 'insert', 'update', 'update', 'update', 'delete', 'delete', 'move']
        : Object.keys(others),
    );
    choices[scenario](draft, size);
  }
  const rivals = Array.from({ length: below(5) ? 0 : 1 + below(2) }).flatMap(
    () => rivalOf(draft, pick(draft.edits)) ?? [],
  );
  return { scenario, faults: addFaults(draft, caller.door), rivals, edits: draft.edits };
}

/** Chance alone would seldom bring one large raw update, which is what a shortcut is most likely to be made for. */
export function largeUpdate(random, stored, fresh) {
  const caller = { door: 'raw', user: random.pick(['clerk', 'boss', 'admin']) };
  return { ...caller, ...randomSave(random, stored, fresh, caller, random.pick([100, 101, 101]), 'update') };
}

export function randomStep(random, stored, fresh) {
  const { below, pick } = random;
  const caller = {
    door: pick(['raw', 'raw', 'raw', 'raw', 'sdk', 'sdk', 'arguments', 'service']),
    user: pick(['clerk', 'clerk', 'clerk', 'boss', 'boss', 'admin']),
  };
  const step = { ...caller, ...randomSave(random, stored, fresh, caller, pick(SIZES)) };
  if (caller.door === 'raw') return { ...step, receipt: !below(3), sharedFields: !below(3) };
  const loading = { client: pick(['current', 'release']), includes: !below(3), deferred: !below(3) };
  if (caller.door === 'sdk') {
    const strategy = pick(['hungry', 'hungry', 'greedy', 'safety', 'thrifty']);
    return {
      ...step,
      ...loading,
      // Today's client asks only for what changed, and trusts the version for the rest.
      ...(step.rivals.some((rival) => rival.dodgesVersion) && { client: 'release' }),
      strategy,
      listed: !below(3),
      resolve: pick(['mine', 'theirs', 'merge']),
      again: !below(2),
    };
  }
  const shape = pick(SHAPES);
  const twoSaves = shape === 'caught' || shape === 'nested' || shape === 'rolledBack';
  return {
    ...step,
    ...loading,
    shape,
    second: twoSaves ? randomSave(random, stored, fresh, caller, 1 + below(3)).edits : [],
  };
}
