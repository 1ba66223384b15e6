// The test's own way to the database. What many sequences ask at once goes in one statement.
import pg from 'pg';
import { kindOf, kinds, texts } from './schema.js';

const REFUSED = ['23001', '23502', '23503'];

const columnsOf = ({ links }) => ['id', 'world', 'tag', ...texts, ...links.map(({ name }) => `${name}_id`)].join();

const INSERT = `with ${kinds
  .map(
    (kind, at) => `added${at} as (insert into ${kind.table} (${columnsOf(kind)})
      select ${columnsOf(kind)} from json_populate_recordset(null::${kind.table}, $${at + 1}))`,
  )
  .join()} select`;

const READ = kinds
  .map(({ table, links }) => {
    const parents = `json_build_array(${links.map(({ name }) => `${name}_id`).join()})`;
    return `select world, id, tag, name, memo, ${parents} as parents from ${table} where world = any($1)`;
  })
  .join(' union all ');

/** Gathers the items that come while `run` is busy for its next run. */
function batched<Item, Result>(run: (items: Item[]) => Promise<Result>) {
  let last: Promise<unknown> = Promise.resolve();
  let next: { items: Item[]; result: Promise<Result> } | undefined;
  return (item: Item) => {
    if (!next) {
      const items: Item[] = [];
      const result = last.then(() => {
        next = undefined;
        return run(items);
      });
      last = result.catch(() => {});
      next = { items, result };
    }
    next.items.push(item);
    return next.result;
  };
}

export type Tables = Awaited<ReturnType<typeof openTables>>;

export async function openTables(t, url: string) {
  const client = new pg.Client(url).on('error', () => {});
  await client.connect();
  t.teardown(() => client.end());
  let last: Promise<unknown> = Promise.resolve();
  const query = (config: pg.QueryConfig) => {
    const result = last.then(() => client.query(config));
    last = result.catch(() => {});
    return result;
  };
  const readAll = batched((worlds: number[]) => query({ name: 'read', text: READ, values: [worlds] }));
  return {
    insert: batched((lists: Array<Array<{ tag: string }>>) => {
      const values = kinds.map((kind) => JSON.stringify(lists.flat().filter(({ tag }) => kindOf(tag) === kind)));
      return query({ name: 'insert', text: INSERT, values });
    }),
    read: async (world: number) => (await readAll(world)).rows.filter((row) => row.world === world),
    /** False if a constraint refuses it. */
    attempt: (text: string, values: unknown[]) =>
      query({ text, values }).then(
        () => true,
        (error) => (REFUSED.includes(error.code) ? false : Promise.reject(error)),
      ),
  };
}
