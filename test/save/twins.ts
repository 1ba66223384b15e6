import { defineHooks } from '../../server/index.js';
import { startGateway } from '../support/gateway.js';
import { rawCaller } from '../support/raw.js';

/** Two gateways over twin databases. A hook, even one that does nothing, makes every save of the second read its rows and make entities. */
export async function startTwins(t, sql: string, entities: unknown[], settings = {}) {
  const start = async (hooks: unknown[]) => {
    const gateway = await startGateway(t, { sql, modules: [entities, ...hooks], ...settings });
    const raw = rawCaller(gateway.post);
    return {
      ...gateway,
      context: () => gateway.connect({ entities }).context(),
      save: (...tables: object[]) => raw('$data', 'save', [], { tables }),
    };
  };
  return [
    await start([]),
    await start(entities.map((type) => defineHooks(type as never, { afterCommit() {} }))),
  ] as const;
}

/** A request's table of new rows. */
export const newRows = (type: string, changeFields: string[], changes: unknown[][], parents?: object) => ({
  type,
  fields: [],
  rows: changes.map(() => null),
  changeFields,
  changes,
  ...(parents && { parents }),
});
