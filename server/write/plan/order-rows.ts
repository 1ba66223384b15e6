import type { Field } from '../../../shared/model/entity-type.js';
import { groupBy } from '../../group-by.js';
import type { WriteKind } from '../batch.js';
import type { Table } from '../../mapping/tables.js';
import { breakCycle } from './break-cycle.js';
import { cascadesOnto } from './cascades.js';
import type { Change } from './change.js';
import { Dependencies, dropWait, type Wait, type Write } from './dependencies.js';
import { byKindAndTable, type Part, type Step, type WriteStep } from './step.js';

/** The writes of one table and kind that are still to be planned. */
interface Group {
  readonly table: Table;
  readonly kind: WriteKind;
  readonly left: Set<Write>;
  /** Those that wait for no earlier statement. */
  readonly free: Set<Write>;
}

const blocking = ({ waits }: Write): Wait | undefined => {
  for (const wait of waits) if (!wait.together) return wait;
  return undefined;
};

/** Orders changes into set-based statements: one for each table and kind, unless their dependencies need more. */
export function orderRows(changes: readonly Change[]): Step[] {
  const dependencies = new Dependencies(changes);
  const groups: Group[] = [];
  const groupOf = ({ change: { table }, kind }: Write): Group => {
    for (const known of groups) if (known.table === table && known.kind === kind) return known;
    const group: Group = { table, kind, left: new Set(), free: new Set() };
    groups.push(group);
    groups.sort(byKindAndTable);
    return group;
  };
  const review = (write: Write): void => {
    const { left, free } = groupOf(write);
    left.add(write);
    if (blocking(write)) free.delete(write);
    else free.add(write);
  };
  for (const write of dependencies.writes) review(write);

  const deletes = groups.some(({ kind }) => kind === 'delete');
  const escaping = (deletes ? dependencies.writes : [])
    .filter(({ change }) => change.kind === 'update')
    .map((write) => ({ write, from: cascadesOnto(write.change.table, write.change.fields) }))
    .filter(({ from }) => from.size);
  const endangers = ({ kind, table }: Group): boolean =>
    kind === 'delete' && escaping.some(({ write, from }) => from.has(table) && groupOf(write).left.has(write));

  const steps: WriteStep[] = [];
  while (groups.some(({ left }) => left.size)) {
    const heldBack = new Map<Write, Wait>();
    const ready = groups
      .map((group) => ({ group, writes: readyWrites(group, heldBack) }))
      .filter(({ writes }) => writes.length);
    const safe = ready.filter(({ group }) => !endangers(group));
    // A group that can go whole goes first, so that the others have the best chance of going whole later.
    const next = safe.find(({ group, writes }) => writes.length === group.left.size) ?? safe[0] ?? ready[0];
    if (!next) {
      const stuck = groups.flatMap(({ left }) => [...left]);
      const added = findCycles(stuck, heldBack).flatMap((cycle) => breakCycle(cycle, dependencies));
      for (const write of [...stuck, ...added]) review(write);
      continue;
    }
    const { group, writes } = next;
    for (const [batch, parts] of groupBy(mergeRows(writes), ({ change }) => change.batch))
      steps.push({ kind: group.kind, batch, rows: parts.map(({ change }) => change.row), parts });
    for (const write of writes) {
      group.left.delete(write);
      group.free.delete(write);
    }
    for (const write of writes) {
      for (const wait of write.waiters) {
        dropWait(wait);
        if (!wait.together) review(wait.write);
      }
    }
  }

  const reserves = [...dependencies.reserved].flatMap(([field, reserving]) =>
    Array.from(
      groupBy(reserving, ({ batch }) => batch),
      ([batch, own]): Step => ({ kind: 'reserve', batch, field, rows: own.map(({ row }) => row) }),
    ),
  );
  return [...(dependencies.defers ? [{ kind: 'defer' } as const] : []), ...reserves, ...steps];
}

/** The free writes, less those that have to go together with one that is not. `heldBack` learns why. */
function readyWrites({ free }: Group, heldBack: Map<Write, Wait>): Write[] {
  const held: Write[] = [];
  const hold = (wait: Wait): void => {
    if (heldBack.has(wait.write) || !free.has(wait.write)) return;
    heldBack.set(wait.write, wait);
    held.push(wait.write);
  };
  for (const write of free) for (const wait of write.waits) if (!free.has(wait.on)) hold(wait);
  for (const write of held) for (const wait of write.waiters) hold(wait);
  return [...free].filter((write) => !heldBack.has(write)).sort((a, b) => a.rank - b.rank);
}

/** Every stuck write waits for another, so following one wait from each leads into a cycle. */
function findCycles(stuck: readonly Write[], heldBack: ReadonlyMap<Write, Wait>): Wait[][] {
  const cycles: Wait[][] = [];
  const seen = new Set<Write>();
  for (const start of stuck) {
    const path: Wait[] = [];
    let write = start;
    while (!seen.has(write)) {
      seen.add(write);
      const wait = (blocking(write) ?? heldBack.get(write)) as Wait;
      path.push(wait);
      write = wait.on;
    }
    const entered = path.findIndex((wait) => wait.write === write);
    if (entered >= 0) cycles.push(path.slice(entered));
  }
  return cycles;
}

type RowWrite = Part & { readonly change: Change };

/** One statement can write a row only once. */
function mergeRows(writes: readonly Write[]): readonly RowWrite[] {
  if (writes.every((write) => write.main)) return writes;
  const rows = new Map<Change, RowWrite>();
  const union = (a: readonly Field[], b: readonly Field[] | undefined): readonly Field[] =>
    b ? [...new Set([...a, ...b])] : a;
  for (const { change, fields, nulls, main } of writes) {
    const known = rows.get(change);
    rows.set(change, {
      change,
      fields: union(fields, known?.fields),
      nulls: union(nulls, known?.nulls),
      main: main || !!known?.main,
    });
  }
  return [...rows.values()];
}
