// `$data.save`: a client's own save.
import { attachForSave } from '../../write/save/exchange/attach.js';
import { checkTables } from '../../write/save/exchange/check-tables.js';
import { recutTables } from '../../write/save/exchange/recut.js';
import { ReplyTables } from '../../write/save/exchange/reply-tables.js';
import { planExpress } from '../../write/save/express/plan.js';
import { ExpressFailed, runExpress } from '../../write/save/express/run.js';
import { saveEntries } from '../../write/save/save.js';
import type { ActiveCall } from '../active-call.js';
import { exactlyOnce } from '../receipts.js';
import type { Answer } from '../runtime.js';

function saveOnce(call: ActiveCall, mayUseExpress: boolean): Promise<Answer> {
  const { data } = call.runtime;
  const { entities } = call.rules.settings.limits;
  const replay = async (answer: Answer): Promise<Answer> => {
    await recutTables(call.workspace, answer.extras?.tables ?? [], true);
    return answer;
  };
  return exactlyOnce(call, { looksFirst: false, replay }, async (transaction) => {
    const { clientAccess } = call;
    const tables = checkTables(data.tables.model, call.extras.tables, entities);
    const plan = mayUseExpress && planExpress(data, clientAccess, tables);
    if (plan)
      return { value: null, extras: { tables: await runExpress({ data, transaction, access: clientAccess }, plan) } };

    const { workspace, access } = call;
    const locked = await attachForSave(workspace, tables, transaction, clientAccess);
    const entries = [...workspace.claims.keys()].filter((entry) => entry.tracked);
    await saveEntries({ workspace, transaction, access }, entries, locked);
    return { value: null, extras: new ReplyTables(workspace, entities).finish() };
  });
}

export function save(call: ActiveCall): Promise<Answer> {
  return saveOnce(call, true).catch((error: unknown) => {
    if (error instanceof ExpressFailed) return saveOnce(call, false);
    throw error;
  });
}
