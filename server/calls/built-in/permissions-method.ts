// `$data.permissions`: what a save would be allowed to do, by the checks that it would face.
import * as z from 'zod';
import { badRequest } from '../../../shared/errors.js';
import type { EntityType, Field } from '../../../shared/model/entity-type.js';
import type { Expression } from '../../../shared/query/tree.js';
import type { EntityPermissions, TypePermissions } from '../../../shared/wire/permissions.js';
import { unpackValue } from '../../../shared/wire/values.js';
import type { Access, RowCheck } from '../../access/access.js';
import { failedChecks } from '../../read/failed-checks.js';
import { pinMemberships } from '../../read/pin-memberships.js';
import { keyOfValues, readRows } from '../../read/read-rows.js';
import { checkEntityCount } from '../../read/row-set.js';
import { acceptKeys } from '../../read/select.js';
import type { ActiveCall } from '../active-call.js';
import type { Answer } from '../runtime.js';

const questions = z.array(z.tuple([z.string(), z.array(z.array(z.unknown())).nullable()]));

/** Whether a test can hold for no row at all, or for every row, whatever it holds. */
function constantOf(test: Expression): boolean | undefined {
  if (test[0] === 'in') return test[2].length ? undefined : false;
  if (test[0] === 'some') return constantOf(test[2]) === false ? false : undefined;
  if (test[0] !== 'and' && test[0] !== 'or' && test[0] !== 'not') return undefined;
  const operands = (test.slice(1) as Expression[]).map(constantOf);
  const decisive = test[0] === 'or';
  const result = operands.includes(decisive) ? decisive : operands.includes(undefined) ? undefined : !decisive;
  return test[0] === 'not' && result !== undefined ? !result : result;
}

function writableFields(access: Access, type: EntityType, failed: readonly RowCheck[]): Field[] {
  return type.fields.filter(
    (field) =>
      !(field.readOnly || field.version || field.transient) &&
      access.canWrite(field) &&
      !failed.some((check) => check.right === 'write' && check.field === field),
  );
}

/** A new row's values are not known, so a condition counts as passed unless no row could pass it. */
async function ofType({ clientAccess, session, runtime }: ActiveCall, type: EntityType): Promise<TypePermissions> {
  const read = clientAccess.can(type, 'read');
  const refused = { read, insert: false, fields: [] };
  if (!clientAccess.can(type, 'insert') || clientAccess.presets(type).some(({ wire }) => wire === undefined))
    return refused;
  const access = await pinMemberships(session, runtime.data.tables, clientAccess, [type]);
  const failed = access.checks(type).filter(({ condition }) => constantOf(condition) === false);
  const rule = access.rows(type);
  if (failed.some(({ right }) => right === 'insert') || (rule && constantOf(rule) === false)) return refused;
  const fields = writableFields(access, type, failed).filter(({ key, generated }) => !(key && generated));
  return { read, insert: true, fields: fields.map(({ name }) => name) };
}

async function ofRows(call: ActiveCall, type: EntityType, given: unknown[][]): Promise<EntityPermissions[]> {
  const { clientAccess: access, session, runtime } = call;
  const may = (right: 'update' | 'delete'): boolean => access.can(type, 'read') && access.can(type, right);
  const none = { update: false, delete: false, fields: [] };
  if (!may('update') && !may('delete')) return given.map(() => none);
  const keys = acceptKeys(type.key, given);
  const checks = access.checks(type).filter(({ right }) => right !== 'insert' && right !== 'read');
  const found = await readRows(session, runtime.data.tables, access, { type, keys, wanted: () => false, checks });
  return keys.map((key) => {
    const row = found.get(keyOfValues(type.key, key));
    if (!row) return none;
    const failed = failedChecks(row, checks);
    const passes = (right: 'update' | 'delete'): boolean =>
      may(right) && !failed.some((check) => check.right === right);
    const fields = passes('update') ? writableFields(access, type, failed).filter((field) => !field.key) : [];
    return { update: passes('update'), delete: passes('delete'), fields: fields.map(({ name }) => name) };
  });
}

/** Takes pairs of an entity's name and its rows' keys. With null for the keys, the answer is about the type. */
export async function permissions(call: ActiveCall, [packed]: unknown[]): Promise<Answer> {
  const { data: asked } = questions.safeParse(unpackValue(packed));
  if (!asked) throw badRequest("permissions takes a list of pairs: an entity's name, and a list of keys or null.");
  const { model } = call.runtime.data.tables;
  if (asked.length > 2 * model.types.size)
    throw badRequest('permissions takes each entity once with keys, and once without.');
  checkEntityCount(
    asked.reduce((count, [, keys]) => count + (keys?.length ?? 0), 0),
    call.rules.settings.limits.entities,
  );
  const value: unknown[] = [];
  for (const [name, keys] of asked)
    value.push(await (keys ? ofRows(call, model.type(name), keys) : ofType(call, model.type(name))));
  return { value };
}
