import { createTracker } from '../../../shared/tracking/entities/create-tracker.js';
import type { Tracker } from '../../../shared/tracking/state/tracker.js';
import type { Access } from '../../access/access.js';
import type { Session } from '../../postgres/session/session.js';
import type { Call } from '../../services/call.js';
import type { DataLayer } from '../data-layer.js';
import { HiddenFields } from './hidden-fields.js';
import { LoadedRelations } from './loaded-relations.js';
import { NestedSaves } from './nested-saves.js';
import { RequestEntities } from './request-entities.js';
import { WrittenFields } from './written-fields.js';

/** The entities of one call, shared by `call.db` and `call.db.unrestricted()`. Each part owns its state. */
export class Workspace {
  readonly tracker: Tracker;
  readonly request: RequestEntities;
  readonly relations: LoadedRelations;
  readonly saves: NestedSaves;
  readonly hiddenFields: HiddenFields;
  readonly written = new WrittenFields();

  constructor(
    readonly data: DataLayer,
    readonly session: Session,
    readonly call: Call,
    /** The caller's rules, as they hold for service code. */
    readonly access: Access,
    /** The caller's rules, as they hold for the client itself. */
    readonly clientAccess: Access,
  ) {
    const tracker = (this.tracker = createTracker(data.tables.model, { onServer: true }));
    this.request = new RequestEntities(tracker);
    this.relations = new LoadedRelations(tracker);
    this.saves = new NestedSaves(tracker);
    this.hiddenFields = new HiddenFields(tracker);
  }
}
