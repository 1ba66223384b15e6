import { walkGraph } from '../../../shared/tracking/changes/save-graph.js';
import type { Entry } from '../../../shared/tracking/state/entry.js';
import { type Place, unpackValue } from '../../../shared/wire/values.js';
import { groupBy } from '../../group-by.js';
import { takesEntity } from '../../services/describe.js';
import type { Destination, ExposedMethod } from '../../services/destinations.js';
import { checkMoved } from '../../write/decode/check-moved.js';
import { checkTables } from '../../write/decode/check-tables.js';
import { kindOf } from '../../write/decode/from-entries.js';
import type { ActiveCall } from '../active-call.js';
import { argumentEntity, attachArguments } from './attach-arguments.js';

/** A call's arguments, with its entities attached to `call.db`. */
export async function attachedArguments(
  call: ActiveCall,
  { service }: Destination,
  method: ExposedMethod,
): Promise<unknown[]> {
  const { workspace } = call;
  const { model } = workspace.tracker;
  const { limits } = call.rules.settings;
  const tables = checkTables(model, call.extras.tables, limits.entities);
  workspace.request.moved = checkMoved(model, tables, limits.entities);
  await attachArguments(workspace, tables);
  const named = new Set<Entry>();
  const entityAt = ([table, row]: Place): object | undefined => {
    const entry = tables[table]?.entries[row];
    // A method that takes any value must not become a way to read what only certain services hand out.
    if (entry?.stored && !call.clientAccess.can(entry.type, 'read') && !takesEntity(service, method, entry.type.name)) {
      call.clientAccess.require(entry.type, 'read');
    }
    if (entry) named.add(entry);
    return argumentEntity(workspace, entry);
  };
  const values = call.args.map((value) => unpackValue(value, entityAt));
  // Nor may a method that saves everything become a way to write it: it has to come with an entity that is declared.
  const indirect = [...workspace.request.all()]
    .filter(({ entry, changed }) => changed && !call.rules.policy.rulesOf(entry.type).direct)
    .map(({ entry }) => entry);
  if (!indirect.length) return values;
  const declared = [...groupBy(named, ({ type }) => type.name)].flatMap(([name, entries]) =>
    takesEntity(service, method, name) ? entries : [],
  );
  const { entries } = walkGraph(workspace.tracker, declared);
  for (const entry of indirect)
    if (entry.tracked && !entries.has(entry)) call.clientAccess.require(entry.type, kindOf(entry));
  return values;
}
