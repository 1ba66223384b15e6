import { valueOfWire } from '../../../shared/model/codec.js';
import type { EntityType, Field, Row } from '../../../shared/model/entity-type.js';
import type { Entry } from '../../../shared/tracking/state/entry.js';
import type { WriteKind } from '../batch.js';
import type { Save } from '../save.js';
import type { EntityChange, EntityHooks } from './define-hooks.js';

type Hooks = EntityHooks<object>;

interface Subject {
  readonly entry: Entry;
}

const isThenable = (value: unknown): value is PromiseLike<unknown> =>
  typeof (value as Partial<PromiseLike<unknown>> | null | undefined)?.then === 'function';

/**
 * Gives each subject, one after another, to each of its definitions that has one of `names`. `take` gets what that
 * returned. Only a hook that returns a promise is waited for, since thousands may run.
 */
export async function forEachEntity<Of extends Subject, Result>(
  { workspace, transaction }: Save,
  subjects: readonly Of[],
  names: ReadonlyArray<keyof Hooks>,
  run: (hooks: Hooks, subject: Of) => Result | PromiseLike<Result>,
  take?: (result: Result, subject: Of, hooks: Hooks) => void,
): Promise<void> {
  const { data, session, saves } = workspace;
  const having = new Map<EntityType, Hooks[]>();
  for (const { entry } of subjects) {
    if (having.has(entry.type)) continue;
    having.set(entry.type, data.hooks.get(entry.type)?.filter((hooks) => names.some((name) => hooks[name])) ?? []);
  }
  if (![...having.values()].some((list) => list.length)) return;
  await session.within(transaction, async () => {
    for (const subject of subjects) {
      for (const hooks of having.get(subject.entry.type) ?? []) {
        saves.startHook();
        const returned = run(hooks, subject);
        const result = isThenable(returned) ? await returned : returned;
        take?.(result as Result, subject, hooks);
      }
    }
  });
}

/** Gives each definition that has the hook `name` all of its subjects at once. */
export async function forEachDefinition<Of extends Subject>(
  { workspace, transaction }: Save,
  subjects: readonly Of[],
  name: keyof Hooks,
  run: (hooks: Hooks, subjects: Of[]) => unknown,
): Promise<void> {
  const groups = new Map<Hooks, Of[]>();
  for (const subject of subjects) {
    for (const hooks of workspace.data.hooks.get(subject.entry.type) ?? []) {
      if (hooks[name] && !groups.get(hooks)?.push(subject)) groups.set(hooks, [subject]);
    }
  }
  for (const [hooks, own] of groups) {
    workspace.saves.startHook();
    await workspace.session.within(transaction, () => run(hooks, own));
  }
}

const blanks = new WeakMap<EntityType, object>();

/** A stored row as a hook's `original`. */
export function originalOf(type: EntityType, stored: Row | undefined): object | undefined {
  if (!stored) return undefined;
  let blank = blanks.get(type);
  if (!blank) blanks.set(type, (blank = Object.fromEntries(type.fields.map(({ name }) => [name, undefined]))));
  const original: Record<string, unknown> = { ...blank };
  for (const { name, codec, index } of type.fields) original[name] = valueOfWire(codec, stored[index]);
  return original;
}

export function changeOf(
  { entity, type }: Entry,
  kind: WriteKind,
  stored: Row | undefined,
  fields: readonly Field[],
): EntityChange<object> {
  return { entity, type: type.name, kind, original: originalOf(type, stored), fields: fields.map(({ name }) => name) };
}
