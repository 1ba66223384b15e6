import { TierwireError } from '../../../shared/errors.js';
import type { QueryPlan } from '../../../shared/wire/console.js';
import { readChecks } from '../../access/access.js';
import { explainQueryError } from '../../read/query-errors.js';
import { parseQueryTree } from '../../read/parse-tree.js';
import { Reader } from '../../read/reader.js';
import type { ActiveCall } from '../../calls/active-call.js';

/** The statement for a query's own rows under the caller's rules, and PostgreSQL's plan for it. */
export async function queryPlan(call: ActiveCall, tree: unknown, analyze: boolean): Promise<QueryPlan> {
  const { clientAccess, session, rules } = call;
  const { tables } = call.runtime.data;
  const { limits } = rules.settings;
  const reader = new Reader(tables, session, clientAccess, limits.entities);
  const { text, values = [] } = reader.compile(parseQueryTree(tree, limits)).statement;
  if (
    analyze &&
    [...tables.model.types.values()].some((type) => clientAccess.rows(type) || readChecks(clientAccess, type).length)
  ) {
    throw new TierwireError(
      'FORBIDDEN',
      'A measured plan counts rows that row rules hide from you, so only the estimated plan is available.',
    );
  }
  // The snapshot is read-only, so not even a function behind a view can write.
  const lines = await session
    .snapshot((runner) => runner.run({ text: `explain ${analyze ? '(analyze, buffers) ' : ''}${text}`, values }))
    .catch(explainQueryError);
  return { sql: text, values, plan: lines.map(([line]) => line).join('\n') };
}
