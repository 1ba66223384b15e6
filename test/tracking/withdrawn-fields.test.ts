import t from 'tap';
import { live } from '../../client/index.js';
import { until } from '../rich/support.js';
import { Employee, startStaff } from './staff.js';

let roles: string[] = [];
const guarded = { read: 'payroll', write: 'public' };
const { begin, column } = await startStaff(t, {
  security: {
    login: { module: { authenticate: () => ({ id: 1, roles }) } },
    constraints: { payroll: { roles: ['payroll'] } },
  },
  entities: {
    '*': { read: 'public', write: 'public' },
    Employee: { read: 'public', write: 'public', fields: { salary: guarded, review: guarded } },
  },
});

async function afterWithdrawal(options = {}) {
  const { client, ctx } = await begin(undefined, options);
  const signIn = (given: string[]) => ((roles = given), client.login('ada', 'any'));
  await signIn(['payroll']);
  const employees = await ctx.query('Employee').orderBy('id').toArray();
  await ctx.load(employees, 'review');
  await signIn([]);
  return { ctx, employees, signIn, shown: (name: string) => employees.map((employee) => employee[name]) };
}

const none = [undefined, undefined, undefined];

t.test(
  'a field that may no longer be read leaves every entity of its type, and comes back with the role',
  async (t) => {
    for (const options of [{}, { entities: undefined }]) {
      const { ctx, employees, signIn, shown } = await afterWithdrawal(options);
      employees[0].name = 'Edited';
      await ctx.find('Employee', 1);
      t.strictSame(
        [shown('salary'), shown('review'), ctx.entry(employees[1]).original.salary],
        [none, none, undefined],
      );
      t.same([shown('name'), ctx.changes().length], [['Edited', 'Ben', 'Cy'], 1]);
      await signIn(['payroll']);
      await ctx.query('Employee').toArray();
      t.same(shown('salary'), [10, 20, 30]);
    }
  },
);

t.test("a service's reply and a live query take it away too", async (t) => {
  const called = await afterWithdrawal();
  await called.ctx.service('office').first();
  t.strictSame([called.shown('salary'), called.shown('name')], [none, ['Ann', 'Ben', 'Cy']]);

  const { ctx, shown } = await afterWithdrawal();
  let told = false;
  t.teardown(live(ctx.query(Employee), () => (told = true)));
  await until(() => told);
  t.strictSame([shown('salary'), shown('review')], [none, none]);
});

t.test('an edit of it stays, without the value beneath', async (t) => {
  const { ctx, employees } = await afterWithdrawal();
  const [ann, ben] = employees;
  ann.salary = ben.salary = 5;
  await ctx.query(Employee).toArray();
  ctx.entry(ben).undo();
  t.strictSame([ann.salary, ctx.entry(ann).original.salary, ben.salary], [5, undefined, undefined]);
  await ctx.save();
  t.same(await column('select salary from employees'), [5, 20, 30]);
});
