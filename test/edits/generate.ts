import { randomOf } from '../save/random.js';
import { Cast } from './cast.js';
import { collectionsOf, kindOf } from './schema.js';
import type { Fate, Sequence, Step } from './sequence.js';

const choices = ['mine', 'theirs', 'merge'] as const;
const strategies = ['safety', 'hungry', 'greedy', 'thrifty'] as const;

/** Each seed leaves some kinds of step out, so that the others meet more often. */
export function sequenceOf(seed: number): Sequence {
  const random = randomOf(seed);
  const { below, pick, shuffled } = random;
  const oneIn = (count: number) => below(count) === 0;
  const often = (weight: number) => (oneIn(4) ? 0 : weight);
  const cast = new Cast(random);
  const [offline, live, rival, unreliable] = [oneIn(3), oneIn(8), !oneIn(3), !oneIn(4)];

  const relationsOf = (tag: string) => [...collectionsOf(tag), ...kindOf(tag).links.map(({ name }) => name)];
  const listOf = (tag: string) => {
    const type = kindOf(tag).name;
    const include = [...relationsOf(type), ...(type === 'Company' ? ['employees.notes'] : [])].filter(() => oneIn(3));
    return { type, ...(include.length > 0 && { include }) };
  };
  const fate = (...fates: Fate[]) => (unreliable && oneIn(2) ? { fate: pick(fates) } : {});
  const readFate = () => fate('late reply', 'late reply', 'late request');
  const saveFate = () => fate('late reply', 'late reply', 'late request', 'lost reply', 'lost reply', 'lost request');

  const type = (row = cast.any()): Step => ({ do: 'set', ...cast.text(row, 'u') });
  const move = (row = cast.child()): Step => ({
    do: 'set',
    ...cast.move(row),
    ...pick([{}, { by: 'key' }, { by: 'collection' }] as const),
  });
  const rivalTypes = (row = cast.any()): Step => ({ do: 'rival sets', ...cast.text(row, 'r') });
  const rivalMoves = (row = cast.child()): Step => ({ do: 'rival sets', ...cast.move(row) });
  const remove = (row = cast.any()): Step => ({ do: 'remove', row });
  const undo = (row = cast.any()): Step => ({ do: 'undo', ...(!oneIn(4) && { row }) });
  const save = (row = cast.any()): Step => ({
    do: 'save',
    ...(oneIn(3) && { row }),
    ...(oneIn(6) && { merge: true }),
    ...saveFate(),
  });
  const query = (row = cast.any()): Step => ({ do: 'query', ...listOf(row), ...readFate() });
  const load = (row = cast.any()): Step => ({ do: 'load', row, relation: pick(relationsOf(row)), ...readFate() });
  const refresh = (row: string): Step => (live ? { do: 'push' } : query(row));
  const resolve = (): Step => ({ do: 'resolve', choice: pick(choices) });
  const settleRefusal = (): Step => ({
    do: pick(['retry', 'discard'] as const),
    ...(oneIn(2) && { newest: true }),
    ...saveFate(),
  });

  // Faults lie where several steps meet on related rows, which single steps would seldom do by chance.
  const aroundRemoval = (row = cast.child(), above = cast.above(row)) => {
    const change = pick([move, move, type, ...(rival ? [rivalMoves] : [])])(row);
    return pick([
      [change, remove(above), { ...save(above), row: above }],
      [remove(above), save(above), change],
      [remove(above), change, pick([save, undo])(above)],
      [query(row), remove(above), save(above)],
    ]);
  };
  const aroundCreation = (made = cast.create()): Step[] => [
    { do: 'create', ...made },
    save(made.row),
    refresh(made.row),
    pick([type, remove, undo])(made.row),
  ];
  const aroundClash = (row = cast.any()) => [
    ...shuffled([type(row), rivalTypes(row)]),
    ...(oneIn(2) ? [refresh(row), undo(row)] : [save(row), rivalTypes(row), refresh(row), resolve()]),
  ];
  const queue = (rows = cast.several()): Step[] => [
    { do: 'disconnect' },
    ...rows.flatMap((row): Step[] => [oneIn(3) ? pick([move, remove])() : type(row), { do: 'save' }]),
    oneIn(3) ? { do: 'rival removes', row: rows[0] } : rivalTypes(rows[0]),
    ...(oneIn(2) ? [{ do: 'reconnect' } as const, settleRefusal()] : []),
  ];

  const makers: Array<[weight: number, make: () => Step | Step[]]> = [
    [4, type],
    [often(4), move],
    [often(2), () => ({ do: 'create', ...cast.create() })],
    [often(3), remove],
    [often(2), undo],
    [3, save],
    [often(1), query],
    [often(1), load],
    [often(3), aroundRemoval],
    [often(1), aroundCreation],
    [unreliable ? 2 : 0, () => ({ do: 'deliver', ...(oneIn(2) && { newest: true }), ...(oneIn(3) && saveFate()) })],
    [rival ? 2 : 1, resolve],
    [rival ? often(1) : 0, rivalTypes],
    [rival ? often(2) : 0, rivalMoves],
    [rival ? often(1) : 0, () => ({ do: 'rival removes', row: cast.any() })],
    [rival ? below(2) : 0, () => ({ do: 'rival creates', ...cast.create() })],
    [rival ? often(live ? 3 : 1) : 0, aroundClash],
    [live ? 3 : 0, () => ({ do: 'push', ...(oneIn(4) && { late: true }) })],
    [offline ? 1 : 0, () => ({ do: 'disconnect' })],
    [offline ? often(2) : 0, queue],
    [offline ? often(2) : 0, settleRefusal],
    [offline ? 2 : 0, () => ({ do: 'reconnect', ...saveFate() })],
    [offline ? often(2) : 0, () => ({ do: 'restart', ...(oneIn(2) && { crash: true }) })],
  ];
  const urn = makers.flatMap(([weight, make]) => Array.from({ length: weight }, () => make));

  const steps = pick<() => Step[]>([
    () => [{ do: 'query', type: 'Company', include: ['employees.notes', 'employees.phones', 'tasks'] }],
    () => [{ do: 'query', type: 'Employee', include: ['company', ...relationsOf('Employee').filter(() => below(3))] }],
    () => [
      { do: 'query', type: 'Employee', include: ['company'] },
      { do: 'query', type: pick(['Note', 'Note', 'Phone', 'Task']) },
    ],
    () =>
      shuffled(['Company', 'Employee', 'Note'])
        .slice(below(2))
        .map((name) => ({ do: 'query', ...listOf(name) })),
  ])();
  if (live) steps.push({ do: 'watch', ...listOf(pick(['Company', 'Employee', 'Employee', 'Note'])) });
  for (const length = steps.length + 4 + below(10); steps.length < length; ) steps.push(...[pick(urn)()].flat());
  return {
    strategy: pick(strategies),
    ...(offline && { offline }),
    lastChoice: pick(choices),
    rows: cast.stored,
    steps,
  };
}
