// Sequences that once lost an edit, kept because a change to the generator gives every seed another sequence.
import t from 'tap';
import type { Sequence, Step } from './sequence.js';
import { startStage } from './stage.js';

const rows = {
  C1: {},
  C2: {},
  E1: { company: 'C1', boss: null },
  E2: { company: 'C2', boss: 'E1' },
  E3: { company: 'C2', boss: null },
  N1: { employee: 'E1' },
};

const query = (type: string, ...include: string[]): Step => ({ do: 'query', type, ...(include.length && { include }) });
const set = (row: string, field: string, value: string | null): Step => ({ do: 'set', row, field, value });
const rivalSets = (row: string, field: string, value: string): Step => ({ do: 'rival sets', row, field, value });
const remove = (row: string): Step => ({ do: 'remove', row });
const save: Step = { do: 'save' };
const graph = query('Company', 'employees.notes');

const cases: Record<string, Partial<Sequence>> = {
  'a row is pointed at a new parent while one save carries both': {
    steps: [
      query('Employee'),
      { do: 'create', row: 'E4', values: { company: null, boss: null } },
      set('E2', 'name', 'u1'),
      { do: 'save', fate: 'late reply' },
      set('E2', 'boss', 'E4'),
    ],
  },
  'an edited employee is moved by a rival, and the company that it was in is removed': {
    steps: [graph, set('E1', 'name', 'u1'), rivalSets('E1', 'company', 'C2'), remove('C1'), { do: 'save', row: 'C1' }],
  },
  'a queued save restores a deleted row that had a later version': {
    offline: true,
    lastChoice: 'mine',
    steps: [
      rivalSets('C1', 'name', 'r1'),
      query('Company'),
      set('C1', 'memo', 'u1'),
      { do: 'rival removes', row: 'C1' },
    ],
  },
  'an edit is undone while its save is unanswered, and a rival changes the field': {
    offline: true,
    steps: [
      query('Employee'),
      set('E2', 'name', 'u1'),
      { do: 'save', fate: 'lost reply' },
      save,
      { do: 'undo' },
      rivalSets('E2', 'name', 'r1'),
    ],
  },
  'an employee leaves a company that is removed': {
    steps: [graph, set('E1', 'company', 'C2'), remove('C1'), { do: 'save', row: 'C1' }],
  },
  'a note leaves a grandparent that is removed': {
    steps: [graph, set('N1', 'employee', 'E2'), remove('C1'), { do: 'save', row: 'C1' }],
  },
  'a note moves while its employee is being deleted': {
    steps: [
      query('Employee'),
      query('Note'),
      remove('E1'),
      { do: 'save', fate: 'late reply' },
      set('N1', 'employee', 'E3'),
    ],
  },
  'mine, for a note that a rival moved away from a removed employee': {
    lastChoice: 'mine',
    steps: [graph, rivalSets('N1', 'employee', 'E3'), remove('E1')],
  },
  'merge, for the same note': { lastChoice: 'merge', steps: [graph, rivalSets('N1', 'employee', 'E3'), remove('E1')] },
  'a row whose insertion was not answered is listed and edited': {
    steps: [
      { do: 'create', row: 'C3', values: {} },
      { do: 'save', fate: 'lost reply' },
      query('Company'),
      set('C3', 'name', 'u1'),
    ],
  },
  'an edited employee goes with its company': { steps: [graph, set('E1', 'name', 'u1'), remove('C1')] },
  'an edited employee loses its boss': {
    steps: [query('Employee'), set('E3', 'boss', 'E1'), save, set('E3', 'name', 'u1'), remove('E1')],
  },
  'a read arrives after a later deletion': {
    steps: [
      query('Employee'),
      { do: 'query', type: 'Employee', fate: 'late reply' },
      remove('E1'),
      save,
      { do: 'deliver' },
    ],
  },
  'undo shows what a live update brought beneath the edit': {
    steps: [
      { do: 'watch', type: 'Employee' },
      set('E1', 'name', 'u1'),
      rivalSets('E1', 'name', 'r1'),
      { do: 'push' },
      { do: 'undo' },
    ],
  },
  'so does theirs': {
    steps: [
      { do: 'watch', type: 'Employee' },
      set('E1', 'name', 'u1'),
      rivalSets('E1', 'name', 'r1'),
      save,
      rivalSets('E1', 'name', 'r2'),
      { do: 'push' },
      { do: 'resolve', choice: 'theirs' },
    ],
  },
  'a move is undone while its reply is lost, and a query lists the row under its new parent': {
    steps: [
      query('Company', 'employees'),
      set('E2', 'company', 'C1'),
      { do: 'save', fate: 'lost reply' },
      { ...graph, fate: 'late reply' } as Step,
      { do: 'undo' },
    ],
  },
  'a reference is cleared while one cascade takes both of its ends': {
    rows: { C1: {}, E1: { company: 'C1', boss: null }, E2: { company: 'C1', boss: 'E1' } },
    lastChoice: 'merge',
    steps: [
      query('Employee', 'company'),
      remove('C1'),
      { do: 'save', fate: 'late reply' },
      set('E2', 'boss', null),
      { do: 'undo', row: 'C1' },
    ],
  },
  'a row leaves a live result, and is saved before the news arrives': {
    strategy: 'thrifty',
    rows: { E1: { company: null, boss: null }, E2: { company: null, boss: 'E1' }, N2: { employee: 'E2' } },
    steps: [
      { do: 'watch', type: 'Note' },
      set('N2', 'employee', null),
      save,
      set('E2', 'boss', null),
      { do: 'save', row: 'E2' },
      { do: 'push' },
    ],
  },
  'an edited note is moved by a rival, and its former owner is removed': {
    steps: [graph, set('N1', 'name', 'u1'), rivalSets('N1', 'employee', 'E3'), remove('E1'), { do: 'save', row: 'E1' }],
  },
  'a removal is given up, and one of the rows that it took along was deleted by a rival': {
    steps: [graph, { do: 'rival removes', row: 'N1' }, rivalSets('E1', 'memo', 'r1'), remove('E1')],
  },
  'the first of three queued saves conflicts': {
    offline: true,
    steps: [
      query('Employee'),
      { do: 'disconnect' },
      ...['E1', 'E2', 'E3'].flatMap((row) => [set(row, 'name', row), save]),
      rivalSets('E1', 'name', 'r1'),
    ],
  },
};

t.test('known faults stay mended', async (t) => {
  const { play } = await startStage(t);
  for (const [name, given] of Object.entries(cases)) {
    const failure = await play({ strategy: 'safety', lastChoice: 'theirs', rows, steps: [], ...given });
    t.equal(failure?.error.message, undefined, name, { steps: failure?.log.join('\n') });
  }
});
