// `$data.save`: a client's own save.
import type { ReadTable } from '../../../shared/tracking/merge/merge.js';
import type { Access } from '../../access/access.js';
import { checkMoved } from '../../write/decode/check-moved.js';
import { checkTables } from '../../write/decode/check-tables.js';
import { batchesOfRequest, kindAt } from '../../write/decode/from-request.js';
import { saveRequest } from '../../write/pipeline.js';
import { replyTables, type UnchangedValues } from '../../write/result/reply.js';
import type { ActiveCall } from '../active-call.js';
import { hideValues } from '../entities/hide-values.js';
import { redactTables } from '../entities/redact-tables.js';
import { ReplyTables } from '../entities/reply-tables.js';
import { exactlyOnce } from '../receipts.js';
import type { Answer } from '../runtime.js';

/** The rights of the client itself, which `direct: false` narrows. */
function requireDirectRights(access: Access, tables: readonly ReadTable[]): void {
  for (const { type, table } of tables) {
    for (const kind of new Set(table.rows.map((_, origin) => kindAt(table, origin)))) access.require(type, kind);
    if (table.rows.some((row) => row)) access.require(type, 'read');
  }
}

export function save(call: ActiveCall): Promise<Answer> {
  const { data } = call.runtime;
  const { entities } = call.rules.settings.limits;
  const replay = async (answer: Answer): Promise<Answer> => {
    await redactTables(call.workspace, answer.extras?.tables ?? [], true);
    return answer;
  };
  return exactlyOnce(call, { looksFirst: false, replay }, async (transaction) => {
    const { workspace, access, clientAccess } = call;
    const request = checkTables(data.tables.model, call.extras.tables, entities);
    requireDirectRights(clientAccess, request);
    workspace.request.moved = checkMoved(data.tables.model, request, entities);
    const batches = batchesOfRequest(data.tables, access, request);
    if (!batches.length) return { value: null };
    const context = { workspace, transaction, access, delta: !!call.extras.delta };
    const leftChanges = await saveRequest(context, batches);
    // What an after-hook changed and did not save goes back as an unsaved change, as it does from a service.
    if (leftChanges) return { value: null, extras: await new ReplyTables(workspace, entities).finishByRow() };
    const unchanged: UnchangedValues = new Map();
    const tables = replyTables(context, batches, unchanged);
    await hideValues(workspace, tables);
    return { value: null, extras: { tables }, unchanged };
  });
}
