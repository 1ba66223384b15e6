// Saves through the SDK: by `ctx.save`, and by calls of the service.
import { describeContext, describeError } from './describe.js';
import { editEntities } from './edit-entities.js';
import { types } from './model.js';

const failureOf = (work) =>
  work.then(
    () => undefined,
    (error) => error,
  );
const outcome = (ctx, entities, error) => ({
  error: error && describeError(error, entities),
  ...describeContext(ctx, entities),
});

export async function* throughSdk(side, step) {
  const { ctx, classes } = side.context(step);
  const entities = await editEntities(ctx, classes, step.edits, step, side.log);
  for (const { sql } of step.rivals) await side.query(sql);
  const error = await failureOf(ctx.save(step.listed ? entities : undefined));
  yield outcome(ctx, entities, error);

  // A second save shows whether the first left the right originals behind.
  if (error?.code === 'CONFLICT')
    for (const conflict of error.conflicts)
      conflict.resolve(conflict.deleted && step.resolve === 'merge' ? 'theirs' : step.resolve);
  else if (!step.again) return;
  else for (const entity of entities) if (ctx.entry(entity).state !== 'detached') entity.name = 'again';
  yield outcome(ctx, entities, await failureOf(ctx.save()));
}

/** Through the door `arguments` the client makes the edits, and through `service` the method does. */
export async function* throughService(side, step) {
  const { ctx, classes } = side.context(step);
  const byClient = step.door === 'arguments';
  const entities = byClient ? await editEntities(ctx, classes, step.edits, step, side.log) : [];
  for (const { sql } of byClient ? step.rivals : []) await side.query(sql);
  const lists = types.map((type) => entities.filter((entity) => entity instanceof classes[type]));
  const method = step.shape === 'transactional' ? 'runOnce' : 'run';
  const script = byClient ? { ...step, edits: [], rivals: [] } : step;
  const error = await failureOf(
    ctx
      .service('desk')
      [method](script, ...lists)
      .then((returned) => entities.push(...returned)),
  );
  yield outcome(ctx, entities, error);
}
