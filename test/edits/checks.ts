// What must hold of the context whenever no save is under way, and of each answer to a save.
import { isDeepStrictEqual } from 'node:util';
import type { TierwireError } from '../../shared/index.js';
import { Fault } from './fault.js';
import type { Holdings } from './holdings.js';
import type { Row } from './ledger.js';
import type { Oracle, Shown } from './oracle.js';
import { linkOf } from './schema.js';

export function checkContext(oracle: Oracle, holdings: Holdings, pending: Set<string>) {
  for (const row of oracle.rows.values()) {
    const objects = holdings.tracked(row.tag);
    const entity = objects.at(-1);
    const state = entity ? holdings.stateOf(entity) : 'detached';
    const shown = entity ? holdings.shownBy(entity) : {};
    const differs = (other) => holdings.stateOf(other) !== state || !isDeepStrictEqual(holdings.shownBy(other), shown);
    if (objects.slice(0, -1).some(differs)) throw new Fault('one row has two objects that differ', row.tag);
    if (pending.has(row.tag) !== ['added', 'modified', 'deleted'].includes(state))
      throw new Fault('changes() and the state disagree', `${row.tag} is ${state}`);
    checkDebts(oracle, row, state, shown);
    if (!entity) continue;
    checkPending(oracle, row, state);
    if (state !== 'deleted' && state !== 'added') checkFreshness(oracle, row, shown);
  }
}

/** Each edit is stored, still pending, or was reported as refused. */
function checkDebts(oracle: Oracle, row: Row, state: string, shown: Shown) {
  for (const { what, at, value, lost } of oracle.debts(row)) {
    if (lost && row.reportedAt > at) continue;
    const isPending = { removal: state === 'deleted', insertion: state === 'added' }[what];
    if (isPending ?? (state !== 'unchanged' && shown[what] === value)) continue;
    const told = `${row.tag} is ${state}${what in shown ? ` and shows ${shown[what]}` : ''}`;
    throw new Fault('an edit is neither stored, pending nor reported', `${what} ${value ?? ''} of ${told}`);
  }
}

/** Nothing is pending but what the user did, and what follows from that. */
function checkPending(oracle: Oracle, row: Row, state: string) {
  const parentGoes = () =>
    row.links.some((link) => oracle.parentsEver(row, link).some((up) => !up.exists || oracle.everDoomed(up)));
  const explained = {
    added: () => row.wantedAt || !row.gone || oracle.mayReturn(row),
    deleted: () => row.removed || (row.links.some(({ owned }) => owned) && oracle.everDoomed(row)),
    modified: () => Object.values(row.cells).some(({ wish }) => wish) || parentGoes(),
    unchanged: () => true,
  }[state];
  if (!explained?.()) throw new Fault(`an entity is ${state} though the user did nothing of the kind`, row.tag);
  if (row.removed && row.gone?.by === 'user' && !row.exists && row.removal!.at < row.gone.at && !row.wentUnseen)
    throw new Fault('a deleted row is in the context', `${row.tag} is ${state}`);
}

/** A field without an edit shows nothing older than what the context has read or saved. */
function checkFreshness(oracle: Oracle, row: Row, shown: Shown) {
  if (!row.exists) return;
  for (const [field, cell] of Object.entries(row.cells)) {
    const current = cell.since(Math.max(row.readAt, cell.savedAt));
    if (cell.wish || current.includes(shown[field]!)) continue;
    const link = linkOf(row.tag, field);
    if (link && shown[field] === null && oracle.parentsEver(row, link).some((up) => oracle.everDoomed(up))) continue;
    throw new Fault(
      'an outdated value is shown as saved',
      `${row.tag}.${field} is ${shown[field]}, not ${current.at(-1)}`,
    );
  }
}

/** A save that succeeded has stored what the user had done to `rows` when they asked for it. */
export function checkSaved(oracle: Oracle, rows: Iterable<Row>, askedAt: number, kind: string) {
  for (const row of rows) {
    const debt = oracle.debts(row).find(({ at, lost }) => at < askedAt && !(lost && row.reportedAt > at));
    if (debt) throw new Fault(kind, `${debt.what} ${debt.value ?? ''} of ${row.tag}`);
  }
}

const REFUSALS = ['CONSTRAINT_VIOLATED', 'VALIDATION_FAILED', 'UNSAVED_REFERENCE'];

/** `alone` is for a save of everything during which nothing else happened, so that the ledger must hold the reason. */
export function checkRefusal(oracle: Oracle, error: TierwireError, alone: boolean) {
  if (error.code === 'CONFLICT') {
    if (!error.conflicts.length) throw new Fault('a conflict names no entity', error.message);
    for (const { entity, deleted } of error.conflicts) {
      const row = oracle.row(entity.tag);
      // A context that is out of date about a parent may have taken it for deleted.
      const parents = row.links.flatMap((link) => oracle.parentsEver(row, link));
      const misjudged = parents.some((parent) => parent.disturbed && oracle.everDoomed(parent));
      if (!(deleted ? row.gone : row.disturbed || misjudged)) throw new Fault('a conflict has no cause', row.tag);
    }
  } else if (!REFUSALS.includes(error.code))
    throw new Fault(`a save fails with ${error.code ?? error.name}`, error.message);
  else if (alone && ![...oracle.rows.values()].some((row) => breaksKey(oracle, row)))
    throw new Fault('the context cannot save', `${error.code}: ${error.message}`);
}

function breaksKey(oracle: Oracle, row: Row) {
  return row.links.some((link) => {
    const { wish, stored } = row.cells[link.name];
    const goes = (tag) => !!tag && oracle.mayDelete(oracle.row(tag), oracle.now);
    if (link.onDelete === 'restrict' && row.exists && !row.removed && goes(stored?.value) && !row.cells[link.name].owed)
      return true;
    if (row.removed) return false;
    if (row.gone && oracle.mayReturn(row) && oracle.parentsEver(row, link).some(({ gone }) => gone)) return true;
    if (!wish) return false;
    return wish.value ? !!oracle.row(wish.value).gone || oracle.everDoomed(oracle.row(wish.value)) : link.required;
  });
}
