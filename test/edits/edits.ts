// The user's steps that need no gateway: each is done to the objects, and told to the oracle.
import type { Refusal } from '../../client/index.js';
import type { Conflict } from '../../shared/index.js';
import type { Oracle } from './oracle.js';
import type { Program } from './program.js';
import { kindOf, linkOf } from './schema.js';
import type { Choice, Step } from './sequence.js';
import type { World } from './world.js';

type StepOf<Name> = Extract<Step, { do: Name }>;

/** Each tells whether the step could be taken. */
export function editsOf({ ctx, holdings }: Program, oracle: Oracle, world: World) {
  const usable = (tag: string) => {
    const entity = holdings.get(tag);
    return entity && holdings.stateOf(entity) !== 'deleted' ? entity : undefined;
  };

  function assignLink(entity, { row, field, value, by }: StepOf<'set'>) {
    const { collection } = linkOf(row, field)!;
    const parent = value === null ? null : usable(value);
    const members = (parent ?? entity[field])?.[collection];
    const id = value === null ? null : holdings.get(value) ? parent?.id : world.ids.get(value);
    if (by === 'key' && id !== undefined && !oracle.rows.get(value!)?.removed) entity[`${field}Id`] = id;
    else if (parent === undefined) return false;
    else if (by === 'collection' && members && parent) members.push(entity);
    else if (by === 'collection' && members?.includes(entity)) members.splice(members.indexOf(entity), 1);
    else entity[field] = parent;
    return true;
  }

  function undo(entities: object[], work: () => void) {
    const states = entities.map((entity) => holdings.stateOf(entity));
    const unsaved = entities.map((entity) => !ctx.entry(entity).original);
    work();
    // A new entity that was removed while its save is under way may stay removed, or come back.
    const leaves = (entity, at: number) =>
      states[at] === 'added' || (unsaved[at] && states[at] === 'deleted' && holdings.stateOf(entity) !== 'added');
    const leaving = new Set(entities.filter(leaves).map(({ tag }) => tag));
    for (const tag of leaving) if (!oracle.row(tag).removed) oracle.remove(tag);
    for (const [at, entity] of entities.entries())
      if (!leaving.has(entity.tag)) oracle.undo(entity.tag, holdings.shownBy(entity), states[at] === 'deleted');
    return true;
  }

  return {
    set(step: StepOf<'set'>) {
      const { row, field, value } = step;
      const link = linkOf(row, field);
      // An owned row that went with its parent is brought back by another.
      const entity = link?.owned && value && !oracle.row(row).removed ? holdings.get(row) : usable(row);
      const replaced = entity && holdings.shownBy(entity)[field];
      if (!entity || replaced === value) return false;
      if (!link) entity[field] = value;
      else if (!assignLink(entity, step)) return false;
      oracle.set(row, field, value, replaced, ctx.entry(entity).changed.includes(link ? `${field}Id` : field));
      return true;
    },

    create({ row, values }: StepOf<'create'>) {
      const links = Object.entries(values).map(([name, tag]) => [name, (tag && usable(tag)) ?? null] as const);
      if (links.some(([name, parent]) => !parent && linkOf(row, name)!.required)) return false;
      const given = links.filter(([, parent]) => parent);
      const fields = { world: world.number, tag: row, name: 'name', memo: 'memo' };
      holdings.hold([ctx.create(kindOf(row).name, { ...fields, ...Object.fromEntries(given) })]);
      const parents = Object.fromEntries(links.map(([name, parent]) => [name, parent?.tag ?? null]));
      oracle.create(row, { name: 'name', memo: 'memo', ...parents });
      return true;
    },

    remove({ row }: StepOf<'remove'>) {
      const entity = usable(row);
      if (!entity) return false;
      ctx.remove(entity);
      oracle.remove(row);
      return true;
    },

    undo({ row }: StepOf<'undo'>) {
      const entities = (row ? [row] : holdings.tags()).flatMap((tag) => holdings.tracked(tag));
      const work = () => (row ? entities.forEach((entity) => ctx.entry(entity).undo()) : ctx.undo());
      if (!entities.length) return false;
      // New rows that a removed parent has taken out of the context are undone with the rest.
      for (const { tag, wantedAt } of row ? [] : oracle.rows.values())
        if (wantedAt && !holdings.get(tag)) oracle.remove(tag);
      return undo(entities, work);
    },

    /** Which edits a refusal holds is the context's to say, but none can have been made since the last save. */
    discard(refusal: Refusal, lastSaveAt: number) {
      const before = refusal.entities.map((entity) => ({
        entity,
        state: holdings.stateOf(entity),
        shown: holdings.shownBy(entity),
      }));
      refusal.discard();
      for (const { entity, state, shown } of before) {
        const now = holdings.stateOf(entity);
        const after = holdings.shownBy(entity);
        if (state === 'added' && now !== 'added') oracle.remove(entity.tag);
        else if (now === 'detached') oracle.undo(entity.tag, after, state === 'deleted');
        else
          oracle.discard(
            entity.tag,
            { before: shown, after, restored: state === 'deleted' && now !== 'deleted' },
            lastSaveAt,
          );
      }
    },

    resolve(conflict: Conflict, askedAt: number, wanted: Choice) {
      const { entity, deleted, fields } = conflict;
      const state = holdings.stateOf(entity);
      if (state === 'detached' || state === 'added') return;
      const wasRemoved = state === 'deleted';
      const choice = wanted === 'merge' && deleted && !wasRemoved ? 'theirs' : wanted;
      const theirs = Object.fromEntries(
        fields.map(({ name, theirs: value }) => {
          const link = linkOf(entity.tag, name.replace(/Id$/, ''));
          return link ? [link.name, value && world.tagOf(link.parent, value as number)] : [name, value];
        }),
      );
      const before = holdings.shownBy(entity);
      conflict.resolve(choice);
      const after = holdings.shownBy(entity);
      oracle.resolve(entity.tag, choice, { askedAt, deleted, theirs }, { before, after, wasRemoved });
    },
  };
}
