import t from 'tap';
import { parse } from 'yaml';
import { csvLine } from '../../client/console/data/csv.js';
import { RulesDraft } from '../../server/features/console/rules-draft.js';

function edited(text, ...edits) {
  const draft = new RulesDraft(text);
  for (const edit of edits) draft.apply(edit);
  return draft;
}
const read = (assign) => ({ path: ['entities', 'A', 'read'], assign });

t.test('YAML is edited in the style that it has', async (t) => {
  const cases = [
    ['x: 1', read('c'), 'x: 1\nentities: { A: { read: c } }'],
    ['entities: # none\nx: 1\n', read('c'), 'entities: { A: { read: c } } # none\nx: 1\n'],
    ['entities: {}\n', read('c'), 'entities: { A: { read: c } }\n'],
    [
      'entities:\n  A:\n    write: w # a\n  # b\n  B: {}\n',
      read('c'),
      'entities:\n  A:\n    write: w # a\n    read: c\n  # b\n  B: {}\n',
    ],
    ['entities: { A: { read: "old", write: w } }', read('c'), 'entities: { A: { read: c, write: w } }'],
    ['entities: { A: { read: r, write: w } }', read(null), 'entities: { A: { write: w } }'],
    ['entities: { A: { write: w, read: r } }', read(null), 'entities: { A: { write: w } }'],
    ['entities:\n  A:\n    read: r\n  B: {}\n', read(null), 'entities:\n  B: {}\n'],
  ];
  for (const [before, edit, after] of cases) t.equal(edited(before, edit).text, after);
});

t.test('any name stays one string', async (t) => {
  const roles = ['a, b', 'x] }', 'true', '007', '#c', '*', "it's", '"', '- d', 'k: v', 'null', 'é'];
  for (const start of [
    'security: { constraints: { c: { roles: [z] } } }',
    'security:\n  constraints:\n    c:\n      roles:\n      - z\n',
  ])
    t.strictSame(parse(edited(start, { constraint: 'c', rule: { roles } }).text).security.constraints.c, { roles });
});

t.test('an edit that would reach further through an anchor is refused', async (t) => {
  t.throws(() => edited('entities:\n  A: &a { read: r }\n  B: *a\n', read('c')), /anchor/);
  t.throws(() => edited('entities:\n  B: &a { read: r }\n  A: *a\n', read('c')), /anchor/);
});

t.test('a diff hides a secret on the very line that changes', async (t) => {
  const text = 'security: { login: { jwt: { secret: "s3cret" } }, constraints: { c: { roles: [a] } } } # s3cret\n';
  const shown = JSON.stringify(edited(text, { constraint: 'c', rule: { roles: ['b'] } }).diff());
  t.match(shown, 'roles: [b]');
  t.notMatch(shown, 's3cret');
});

t.test('CSV keeps formulas as text, and numbers as numbers', async (t) => {
  t.equal(csvLine(['=1+1', ' @x', '-2+3', '+1', 'a;=b']), `"'=1+1","' @x","'-2+3","'+1","a;'=b"\r\n`);
  t.equal(csvLine([-2, '-2.50', 5n, null, '', 'a "b",\nc']), '-2,-2.50,5,,"","a ""b"",\nc"\r\n');
});
