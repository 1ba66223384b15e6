import type { EntityType } from '../../shared/model/entity-type.js';
import { type AmongNode, type Expression, never } from '../../shared/query/tree.js';
import { fieldOf } from '../../shared/model/model.js';
import { type Access, unrestricted, withConditions } from '../access/access.js';
import { replaceTests } from '../access/replace-tests.js';
import { columnList, parseRows } from '../mapping/sql-builder.js';
import { columnOf, type Tables } from '../mapping/tables.js';
import type { Runner } from '../postgres/session/connection.js';
import { Compiler } from './compiler.js';
import { fingerprint } from './fingerprint.js';

async function readValues(runner: Runner, tables: Tables, [, , entity, name, rows]: AmongNode): Promise<unknown[]> {
  const table = tables.of(tables.model.type(entity));
  const columns = [columnOf(table, fieldOf(table.type, name))];
  const compiler = new Compiler(tables, unrestricted);
  const text = `select ${columnList('m', columns)} from ${table.sql} m where ${compiler.rule(table, 'm', rows)}`;
  const found = parseRows(await runner.run(compiler.sql.finish(text)), columns);
  return found.flatMap(([wire]) => (wire === null ? [] : [wire]));
}

/** `access` with the caller's memberships as they are now in the place of `$member`, for the rules of `types`. */
export async function pinMemberships(
  runner: Runner,
  tables: Tables,
  access: Access,
  types: readonly EntityType[],
): Promise<Access> {
  const keyOf = (node: AmongNode): string => fingerprint(node.slice(2));
  const rules = new Map(types.map((type) => [type, access.rows(type)]));
  const nodes = new Map<string, AmongNode>();
  for (const rule of [
    ...rules.values(),
    ...types.flatMap((type) => access.checks(type).map(({ condition }) => condition)),
  ]) {
    if (rule) replaceTests(rule, (test) => (test[0] === 'among' && nodes.set(keyOf(test), test), test));
  }
  const values = new Map(
    await Promise.all(Array.from(nodes, async ([key, node]) => [key, await readValues(runner, tables, node)] as const)),
  );
  const pin = (rule: Expression): Expression =>
    replaceTests(rule, (test) => {
      const wires = test[0] === 'among' && values.get(keyOf(test));
      return !wires ? test : wires.length ? ['in', test[1], wires] : never;
    });
  const checks = new Map(
    types.map((type) => [type, access.checks(type).map((check) => ({ ...check, condition: pin(check.condition) }))]),
  );
  return withConditions(access, {
    rows(type) {
      const rule = rules.has(type) ? rules.get(type) : access.rows(type);
      return rule && pin(rule);
    },
    checks: (type) => checks.get(type) ?? access.checks(type),
  });
}
