import pg from 'pg';
import { quote } from '../../server/postgres/driver/value-text.js';

const bag = (rows: unknown[][]) => rows.map((row) => JSON.stringify(row)).sort();

/** A value as PostgreSQL's own JSON has it, so that the product's parsers are no part of the reference. */
function plain(value: unknown, type: string): unknown {
  if (value === null || type.startsWith('json')) return value;
  if (Array.isArray(value)) return value.map((item) => plain(item, type.replace('[]', '')));
  if (value instanceof Uint8Array) return `\\x${Buffer.from(value).toString('hex')}`;
  if (type === 'timestamptz') return +new Date(value as string);
  return type === 'int8' || type === 'numeric' ? Number(value) : value;
}

/** Reads every entity and every relation of the gateway's model through `client`, and compares it with SQL. */
export async function compareWithSql(t, { runtime, database }, client, except: string[] = []) {
  const sql = new pg.Client(database.url);
  await sql.connect();
  const columns = (alias, fields) => fields.map(({ column }) => `to_json(${alias}.${quote(column)})`).join(', ');
  const table = (type) => `${quote(type.schema)}.${quote(type.table)}`;
  const on = ({ fields, references }, child, parent) =>
    fields
      .map((field, at) => `${child}.${quote(field.column)} = ${parent}.${quote(references[at].column)}`)
      .join(' and ');
  const values = (entity, fields) => fields.map(({ name, type }) => plain(entity[name], type));
  const naming = (type) => (type.key.length ? type.key : type.fields);
  async function same(found, text, fields, label) {
    const { rows } = await sql.query({ text, rowMode: 'array' });
    const [ours, theirs] = [bag(found), bag(rows.map((row) => row.map((value, at) => plain(value, fields[at].type))))];
    const at = theirs.findIndex((row, index) => row !== ours[index]);
    t.strictSame([ours.length, ours[at]], [theirs.length, theirs[at]], label);
  }

  for (const type of runtime.data.tables.model.types.values()) {
    if (except.includes(type.name)) continue;
    const query = () => client.context().query(type.name);
    const all = (await query().toArray()).map((entity) => values(entity, type.fields));
    await same(all, `select ${columns('a', type.fields)} from ${table(type)} a`, type.fields, type.name);
    for (const { name, kind, target, foreignKey, onward } of type.relations.values()) {
      const join = onward
        ? `${table(onward.child)} l on ${on(foreignKey, 'l', 'a')} join ${table(target)} b on ${on(onward, 'l', 'b')}`
        : `${table(target)} b on ${kind === 'belongsTo' ? on(foreignKey, 'a', 'b') : on(foreignKey, 'b', 'a')}`;
      const pairs = (await query().include(name).toArray()).flatMap((owner) =>
        [owner[name]]
          .flat()
          .filter((other) => other !== null)
          .map((other) => [...values(owner, naming(type)), ...values(other, naming(target))]),
      );
      const text = `select ${columns('a', naming(type))}, ${columns('b', naming(target))} from ${table(type)} a join ${join}`;
      await same(pairs, text, [...naming(type), ...naming(target)], `${type.name}.${name}`);
    }
    const first = await query().strategy('greedy').first();
    const unloaded = [...type.relations.keys()].filter((name) => first && first[name] === undefined);
    t.strictSame(unloaded, [], `a greedy ${type.name} has all its relations`);
  }
  await sql.end();
}
