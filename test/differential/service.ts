// The service whose methods save with `call.db.save`, in the shape that a step asks for.
import * as z from 'zod';
import { describeContext, describeError } from './describe.js';
import { editEntities } from './edit-entities.js';
import { types } from './model.js';

const shapesOf = ({ db, entities, save, editMore, caught, fail }) => ({
  plain: () => save(),
  transactional: () => save(),
  listed: () => save(db, entities),
  unrestricted: () => save(db.unrestricted()),
  async thenFails() {
    await save();
    fail();
  },
  async caught() {
    if (await caught(save)) db.undo();
    await editMore();
    await save();
  },
  nested: () =>
    db.transaction(async () => {
      await save();
      await caught(() =>
        db.transaction(async () => {
          await editMore();
          await save();
        }),
      );
    }),
  async rolledBack() {
    await db.transaction(async () => {
      await caught(() => db.transaction(() => save().then(fail)));
      // What the savepoint carried is pending again, and goes with this save.
      await editMore();
      await save();
    });
  },
});

export function serviceOf({ Remote, RemotingService, Transactional, TierwireError }, classes, log, database) {
  async function run({ db }, step, given) {
    const loader = step.shape === 'unrestricted' ? db.unrestricted() : db;
    const entities = [...given, ...(await editEntities(loader, classes, step.edits, step, log))];
    for (const { sql } of step.rivals) await database.query(sql);
    const tools = {
      db,
      entities,
      async save(through = db, roots?) {
        await through.save(roots);
        log.push({ saved: describeContext(db, entities) });
      },
      editMore: async () => entities.push(...(await editEntities(db, classes, step.second, step, log))),
      async caught(work) {
        try {
          await work();
          return false;
        } catch (error) {
          log.push({ caught: describeError(error, entities), ...describeContext(db, entities) });
          // A failed save may have drawn any number of keys.
          await database.query(`select set_sequences(${step.nextKey + 500})`);
          return true;
        }
      },
      fail() {
        throw new TierwireError('METHOD_FAILED', 'The method fails.');
      },
    };
    await shapesOf(tools)[step.shape]();
    return entities;
  }

  const parameters = [z.any(), ...types.map((type) => [classes[type]])];
  @RemotingService('Desk')
  class Desk {
    @Remote(...parameters)
    run(call, step, ...lists) {
      return run(call, step, lists.flat());
    }

    @Remote(...parameters)
    @Transactional()
    runOnce(call, step, ...lists) {
      return run(call, step, lists.flat());
    }
  }
  return Desk;
}
