// Random sequences of edits, rivals and network faults, judged by an oracle of the user's intent. See CONTRIBUTING.md.
import t from 'tap';
import { seeds } from '../save/random.js';
import { search } from './search.js';
import { startStage } from './stage.js';

const QUICK = 200;
const REFUSALS = ['CONFLICT', 'CONSTRAINT_VIOLATED', 'UNSAVED_REFERENCE'];
const EVENTS = [
  'saved',
  ...REFUSALS,
  'mine',
  'theirs',
  'merge',
  'deliver',
  'live update',
  'restart',
  'retry',
  'discard',
  'undo',
];

t.setTimeout(280_000);

t.test('no sequence loses an edit or a row', { timeout: 280_000 }, async (t) => {
  const stage = await startStage(t);
  const all = seeds(QUICK);
  const { count, reports } = await search(stage, all);
  t.equal(count, 0, `${all.length} sequences`, { failures: reports.join('\n\n') });
  const missed = EVENTS.filter((event) => !stage.counts[event]);
  if (all.length >= QUICK) t.same(missed, [], 'they meet every kind of event');
});
