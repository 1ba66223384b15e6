// Kendo UI's own DataSource, which its grid reads and writes through, in a real browser.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import t from 'tap';
import { openBrowser, skipWithoutBrowser } from '../support/browser.js';
import { startOData } from './http.js';

const sql = `
  create table parts (id int generated always as identity primary key, name text not null, shelf int2, stock int4,
    serial_no int8, weight float4, ratio float8, price numeric(24, 8), sold bool, made date, checked timestamptz, doc jsonb);
  insert into parts (name, shelf, stock, serial_no, price, made, checked, doc) values ('Bolt', 1, 10, 812345678901234567,
    1234567890123.12345678, '2024-03-10', '2024-03-10 02:30:00.123456Z', '{"ref": 812345678901234567}');
  insert into parts (name, stock) values ('Nut', 20), ('Gear', 5)`;

const rowsOf = /^const rowsOf[^;]*;/m.exec(readFileSync(new URL('../../docs/odata.md', import.meta.url), 'utf8'))![0];
const folderOf = (name: string) => dirname(createRequire(import.meta.url).resolve(`${name}/package.json`));

await t.test('numbers may be strings, if they are numbers of their type', async (t) => {
  const { post, query } = await startOData(t, { sql });
  const numbers = {
    shelf: '-3',
    stock: '2147483647',
    serialNo: '9007199254740993',
    weight: '1.5',
    ratio: '1e-7',
    price: '1e-7',
  };
  t.equal((await post('Parts', { name: '12', doc: '12', ...numbers })).status, 201);
  t.same(
    await query(
      `select concat_ws(' ', name, doc, shelf, stock, serial_no, weight, ratio, price) as text from parts where id = 4`,
    ),
    [{ text: '12 "12" -3 2147483647 9007199254740993 1.5 1e-07 0.00000010' }],
  );
  for (const stock of ['', ' ', '1.5', '0x10', '1,000', '2147483648', 'NaN', '1e400'])
    t.has((await post('Parts', { name: 'Bad', stock })).error, { code: 'VALIDATION_FAILED', target: 'stock' }, stock);
  t.has((await post('Parts', { name: 'Bad', ratio: '1e400' })).error, { code: 'VALIDATION_FAILED', target: 'ratio' });
});

await t.test('only a PUT of a whole entity is taken for an echo of rounded values', async (t) => {
  const { send, query } = await startOData(t, { sql });
  await send('PATCH', 'Parts(1)', { serialNo: '812345678901234600' });
  await send('PUT', 'Parts(1)/checked', { value: '2024-03-10T02:30:00.123Z' });
  t.same(await query(`select serial_no, to_char(checked, 'US') as micros from parts where id = 1`), [
    { serial_no: '812345678901234600', micros: '123000' },
  ]);
});

for (const batch of [false, true]) {
  await t.test(batch ? 'in a batch' : 'row by row', { skip: skipWithoutBrowser, timeout: 120_000 }, async (t) => {
    const { url, query } = await startOData(t, { sql });
    const page = await (await openBrowser(t)).newPage({ timezoneId: 'Europe/Oslo' });
    page.on('pageerror', (error) => {
      t.fail(error.stack!);
      void page.close();
    });
    await page.goto(`${url}/health`);
    await page.addScriptTag({ path: join(folderOf('jquery'), 'dist/jquery.min.js') });
    for (const part of ['core', 'data.odata', 'data'])
      await page.addScriptTag({ path: join(folderOf('kendo-ui-core'), `umd/kendo.${part}.min.js`) });
    const seen = await page.evaluate(`(async () => {
      const root = location.origin + '/odata/';
      const one = (part) => root + 'Parts(' + part.id + ')';
      const number = { type: 'number', nullable: true };
      const errors = [];
      ${rowsOf}
      const parts = new kendo.data.DataSource({
        type: 'odata-v4',
        batch: ${batch},
        transport: {
          read: { url: root + 'Parts' }, create: { url: root + 'Parts' }, destroy: { url: one },
          update: { url: one, headers: { Prefer: 'return=representation' } },
          ${batch ? `batch: { url: root + '$batch' },` : ''}
        },
        schema: { data: rowsOf, model: { id: 'id', fields: {
          id: { type: 'number', editable: false, nullable: true }, name: { type: 'string' }, shelf: number, stock: number, serialNo: number,
          weight: number, ratio: number, price: number, sold: { type: 'boolean' }, made: { type: 'string', nullable: true }, checked: { type: 'date', nullable: true } } } },
        serverPaging: true, serverSorting: true, serverFiltering: true,
        error: ({ xhr }) => errors.push(xhr.responseText),
      });
      await parts.query({ page: 1, pageSize: 2, sort: { field: 'stock', dir: 'desc' }, filter: [
        { field: 'stock', operator: 'gte', value: 5 }, { field: 'name', operator: 'doesnotcontain', value: "o'x" }] });
      const read = { total: parts.total(), names: parts.data().map((part) => part.name) };
      parts.get(1).set('stock', 11);
      parts.remove(parts.get(2));
      const added = parts.add({ name: 'Cog', shelf: 4, stock: 0, serialNo: 2 ** 40, weight: 1.5, ratio: 1e-7, price: 0.25,
        sold: true, made: '2025-01-31', checked: new Date(2025, 0, 31, 12) });
      await parts.sync();
      parts.get(1).set('stock', 12);
      added.set('shelf', 5);
      await parts.sync();
      const saved = { errors: [...errors], id: added.id, pending: parts.hasChanges() };
      await fetch(one(added), { method: 'PATCH', headers: { 'content-type': 'application/json' }, body: '{"stock":7}' });
      added.set('name', 'Stale');
      // Kendo cannot read the refusal of a change set.
      if (!${batch}) await parts.sync().catch(() => {});
      return { ...read, ...saved, refusals: errors.map((text) => JSON.parse(text).error.code) };
    })()`);
    t.same(seen, {
      total: 3,
      names: ['Nut', 'Bolt'],
      errors: [],
      id: 4,
      pending: false,
      refusals: batch ? [] : ['PRECONDITION_FAILED'],
    });
    const columns = `name, shelf, stock, serial_no, weight, ratio, price, sold, made, checked at time zone 'UTC', doc`;
    t.same(await query(`select concat_ws(' ', ${columns}) as text from parts where id <> 3 order by id`), [
      {
        text: 'Bolt 1 12 812345678901234567 1234567890123.12345678 2024-03-10 2024-03-10 02:30:00.123456 {"ref": 812345678901234567}',
      },
      { text: 'Cog 5 7 1099511627776 1.5 1e-07 0.25000000 t 2025-01-31 2025-01-31 11:00:00' },
    ]);
  });
}
