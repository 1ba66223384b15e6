// Counts what the saves met, since two sides that refuse everything would agree too.
import { faults, rawFaults } from './faults.js';
import { editable, related, simple, throughCollections } from './scenarios.js';
import { SHAPES } from './steps.js';

const DOORS = ['raw', 'sdk', 'arguments', 'service'];
const KINDS = ['insert', 'update', 'delete'];
const CODES = ['saved', 'VALIDATION_FAILED', 'CONFLICT', 'CONSTRAINT_VIOLATED', 'FORBIDDEN'];
const HOOKS = ['beforeInsert', 'beforeUpdate', 'beforeDelete', 'afterInsert', 'afterUpdate', 'afterDelete'];
const pairs = (firsts, seconds) => firsts.flatMap((first) => seconds.map((second) => `${first} ${second}`));

const expected = [
  ...pairs(DOORS, CODES),
  ...pairs(['outcome'], ['BAD_REQUEST', 'HOOK_FAILED', 'METHOD_FAILED']),
  ...pairs(['saved'], [...Object.keys({ ...simple, ...related, ...throughCollections }), ...editable]),
  ...pairs(
    ['saved'],
    ['by the current client', 'by the release client', ...SHAPES.filter((shape) => shape !== 'thenFails')],
  ),
  ...pairs(pairs(['saved'], KINDS), [1, 33, 100, 101]),
  ...pairs(['fault'], Object.keys({ ...faults, ...rawFaults })),
  ...pairs(['rival'], ['staleRow', 'quietChange', 'deletedRow', 'movedRow']),
  ...pairs(['hook'], [...HOOKS, ...KINDS, 'authorize', 'validate', 'afterCommit']),
  'several faults',
  'caught failure',
];

export function tally() {
  const met = new Set();
  const outcomes = {};
  let total = 0;
  return {
    add({ door, scenario, edits, shape, client, rivals, faults: own }, { error }, log) {
      const code = error?.code ?? 'saved';
      total++;
      outcomes[code] = (outcomes[code] ?? 0) + 1;
      const saved = [
        scenario,
        `${scenario} ${edits.length}`,
        shape,
        `by the ${client} client`,
        ...edits.map(({ type }) => type),
      ];
      const facts = [
        `${door} ${code}`,
        `outcome ${code}`,
        ...(error ? [] : pairs(['saved'], saved)),
        ...pairs(['fault'], own),
        ...rivals.map(({ name }) => `rival ${name}`),
        ...log.map(({ hook, caught }) => (caught ? 'caught failure' : `hook ${hook}`)),
        own.length > 1 && 'several faults',
      ];
      for (const fact of facts) met.add(fact);
    },
    missing: () => expected.filter((fact) => !met.has(fact)),
    successRate: () => outcomes.saved / total,
    summary: () =>
      `${total} steps: ${Object.entries(outcomes)
        .map(([code, count]) => `${count} ${code}`)
        .join(', ')}`,
  };
}
