// `$console`: what the console needs beyond `describe`. Every method requires the console's constraint.
import * as z from 'zod';
import { badRequest, TierwireError } from '../../../shared/errors.js';
import { packValue, unpackValue } from '../../../shared/wire/values.js';
import type { ActiveCall } from '../../calls/active-call.js';
import type { BuiltInMethod, Runtime } from '../../calls/runtime.js';
import type { UserStore } from '../../auth/user-store.js';
import type { Activity } from './activity.js';
import { explain } from './explain.js';
import { overview } from './overview.js';
import { queryPlan } from './query-plan.js';
import { RuleEditor } from './rule-editor.js';

const name = z.string().min(1).max(256);
const names = z.array(name).max(1000);
const claims = z.record(z.string(), z.unknown());

const userChanges = z.strictObject({ roles: names, addRoles: names, removeRoles: names, claims }).partial();

const question = z.strictObject({
  roles: names.nullable(),
  user: name.optional(),
  claims: claims.optional(),
  address: z.string().max(100),
  secure: z.boolean(),
  channel: name,
  target: z.union([
    z.strictObject({ destination: name, method: name }),
    z.strictObject({
      entity: name,
      right: z.enum(['read', 'insert', 'update', 'delete']),
      field: name.optional(),
      key: z.array(z.string().max(1000)).max(32).optional(),
    }),
  ]),
});

const rule = z.strictObject({ roles: names, allow: names, deny: names, secure: z.boolean() }).partial();
const edits = z
  .array(
    z.union([
      z.strictObject({ constraint: name, rule: rule.nullable() }),
      z.strictObject({ path: z.array(name).max(5), assign: name.nullable() }),
    ]),
  )
  .min(1)
  .max(200);

function method<const Schemas extends [] | [z.ZodType, ...z.ZodType[]]>(
  schemas: Schemas,
  run: (call: ActiveCall, args: { [At in keyof Schemas]: z.output<Schemas[At]> }) => unknown,
): BuiltInMethod {
  const all = z.tuple(schemas as [z.ZodType]);
  return async (call, args) => {
    const { policy, settings } = call.rules;
    if (!settings.console) throw new TierwireError('NOT_FOUND', 'There is no destination $console.');
    const { constraint } = settings.console;
    policy.require({ constraint, path: ['console', 'constraint'] }, call.origin.caller, 'use the console');
    const { data, error } = all.safeParse(args.map((value) => unpackValue(value)));
    const [issue] = error?.issues ?? [];
    if (issue)
      throw badRequest(`The arguments of ${call.method} do not fit at [${issue.path.join('.')}]: ${issue.message}.`);
    return { value: packValue(await run(call, data as never), 'result') };
  };
}

function usersOf({ runtime }: ActiveCall): UserStore {
  if (!runtime.logins.users) throw badRequest('Users are kept here only with security.login: builtin.');
  return runtime.logins.users;
}

/** Whoever can hand out roles can pass any constraint, so this takes the same setting as editing them. */
async function changeUsers(
  call: ActiveCall,
  user: string,
  work: (users: UserStore) => Promise<unknown>,
): Promise<void> {
  if (!call.rules.settings.console?.edit)
    throw new TierwireError('FORBIDDEN', 'Changing users needs console.edit: true.');
  await work(usersOf(call));
  call.log.info({ account: user }, 'A user was changed in the console');
}

/** `changes` is null for a removal. */
async function refuseLockout(
  call: ActiveCall,
  user: string,
  changes: z.output<typeof userChanges> | null,
): Promise<void> {
  const { policy, settings } = call.rules;
  const own = await usersOf(call).find(user);
  if (!own || own.id !== call.user?.id) return;
  const { roles: given = own.roles, addRoles = [], removeRoles = [] } = changes ?? {};
  const roles = [...given, ...addRoles].filter((role) => !removeRoles.some((removed) => removed.trim() === role));
  const changed = changes && { ...call.origin.caller, user: { id: own.id, roles } };
  if (!changed || !policy.constraints.check(settings.console?.constraint, changed).allowed)
    throw badRequest('This would lock you out of the console. Ask another administrator, or use "tierwire user".');
}

export function consoleMethods(runtime: Runtime, activity: Activity): Map<string, BuiltInMethod> {
  const editor = new RuleEditor(runtime);
  return new Map(
    Object.entries({
      overview: method([], overview),
      explain: method([question], (call, [asked]) => explain(call, asked)),
      plan: method([z.unknown(), z.boolean()], (call, [tree, analyze]) => queryPlan(call, tree, analyze)),
      activity: method([], () => activity.report(runtime)),
      writtenRules: method([], () => editor.written()),
      previewRules: method([edits], (call, [given]) => editor.preview(call, given)),
      applyRules: method([edits, z.string()], (call, [given, version]) => editor.apply(call, given, version)),
      users: method([], (call) => usersOf(call).list()),
      addUser: method([z.strictObject({ name, password: z.string(), roles: names, claims })], (call, [user]) =>
        changeUsers(call, user.name, (users) => users.add(user)),
      ),
      changeUser: method([name, userChanges], (call, [user, changes]) =>
        changeUsers(call, user, async (users) => {
          await refuseLockout(call, user, changes);
          await users.set(user, changes);
        }),
      ),
      setPassword: method([name, z.string()], (call, [user, password]) =>
        changeUsers(call, user, (users) => users.setPassword(user, password)),
      ),
      removeUser: method([name], (call, [user]) =>
        changeUsers(call, user, async (users) => {
          await refuseLockout(call, user, null);
          await users.remove(user);
        }),
      ),
    }),
  );
}
