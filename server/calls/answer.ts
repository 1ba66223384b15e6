import { TierwireError } from '../../shared/errors.js';
import type { Row } from '../../shared/model/entity-type.js';
import { Query } from '../../shared/query/query.js';
import { mergeTables } from '../../shared/tracking/merge/merge.js';
import { type Entry, entryOf } from '../../shared/tracking/state/entry.js';
import type { WireError } from '../../shared/wire/envelope.js';
import { packValue } from '../../shared/wire/values.js';
import { groupBy } from '../group-by.js';
import { Reader } from '../read/reader.js';
import { UNCOUNTED } from '../limits/defaults.js';
import { HeapCost } from '../limits/heap-cost.js';
import { checkReplySize, replySize } from '../limits/encoded-size.js';
import type { ActiveCall } from './active-call.js';
import { bytesOfNames } from './entities/plain-entities.js';
import { ReplyTables } from './entities/reply-tables.js';
import type { Answer } from './runtime.js';

/** Under a strategy that loads graphs, returned entities bring theirs, as far as the client could have asked for it. */
async function loadGraphs({ workspace, session, clientAccess, rules }: ActiveCall, roots: Entry[]): Promise<void> {
  const reader = new Reader(workspace.data.tables, session, clientAccess, rules.settings.limits.entities);
  const tracked = roots.filter((entry) => entry.stored && entry.tracked && entry.tracker === workspace.tracker);
  for (const [type, entries] of groupBy(tracked, (entry) => entry.type)) {
    const rows = await reader.graphOf(
      type,
      entries.map((entry) => entry.stored as Row),
    );
    mergeTables(workspace.tracker, rows.toWire());
    workspace.relations.addRead(rows);
  }
}

/** Refuses an answer that is too large, and takes the memory for sending it. A transaction can still roll back. */
function withinLimits(call: ActiveCall, answer: Answer): Answer {
  const { value, extras } = answer;
  if (!extras && typeof value !== 'object' && typeof value !== 'string') return answer;
  const { format } = call.origin;
  const { replyBytes } = call.rules.settings.limits;
  const size = replySize(answer, format, replyBytes) + (call.extras.plain ? bytesOfNames(extras?.tables) : 0);
  checkReplySize(size, format, replyBytes);
  if (size < UNCOUNTED.reply) return answer;
  if (format !== 'msgpack' || call.extras.plain) {
    const cells = extras?.tables?.reduce((sum, { rows, fields }) => sum + rows.length * fields.length, 0) ?? 0;
    call.memory.take(cells * HeapCost.property);
  }
  call.memory.cover(size * (format === 'msgpack' ? HeapCost.replyByte : HeapCost.jsonByte));
  return answer;
}

/** As JSON, the stored rows of a conflict can take many times what they took to read. The failure goes without them. */
export function errorWithinLimits(call: ActiveCall, error: WireError): WireError {
  if (call.origin.format === 'msgpack' || !error.conflicts) return error;
  try {
    withinLimits(call, { value: error });
    return error;
  } catch {
    return { ...error, conflicts: undefined };
  }
}

/** What a method returned, as it goes on the wire. */
export function answerOf(call: ActiveCall, returned: unknown): Answer | Promise<Answer> {
  const isSimple =
    returned === null ||
    (typeof returned !== 'object' && typeof returned !== 'function' && typeof returned !== 'symbol');
  return isSimple && !call.openWorkspace
    ? withinLimits(call, { value: packValue(returned, 'result') })
    : answerWithEntities(call, returned);
}

async function answerWithEntities(call: ActiveCall, returned: unknown): Promise<Answer> {
  const settled: unknown = await returned;
  const result: unknown = settled instanceof Query ? await settled.toArray() : settled;
  let tables: ReplyTables | undefined;
  const open = (): ReplyTables => (tables ??= new ReplyTables(call.workspace, call.rules.settings.limits.entities));
  let value: unknown;
  try {
    value = packValue(result, 'result', (object) => (isCandidate(object) ? open().place(object) : undefined));
  } catch (cause) {
    throw cause instanceof TierwireError ? new TierwireError('INTERNAL', cause.message, { cause }) : cause;
  }
  if (tables && call.extras.graph) await loadGraphs(call, tables.roots);
  return withinLimits(call, { value, extras: tables || call.openWorkspace ? await open().finishByRow() : undefined });
}

const isCandidate = (object: object): boolean =>
  !Array.isArray(object) && (Object.getPrototypeOf(object) !== Object.prototype || !!entryOf(object));
