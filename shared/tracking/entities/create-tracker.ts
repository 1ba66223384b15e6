import type { EntityType } from '../../model/entity-type.js';
import type { Model } from '../../model/model.js';
import type { Entry } from '../state/entry.js';
import { Tracker, type TrackerOptions } from '../state/tracker.js';
import { createEntity } from './accessors.js';
import { adopt } from './adopt.js';

class EntityTracker extends Tracker {
  createEntity(entry: Entry): object {
    return createEntity(entry);
  }

  adopt(value: unknown, expected?: EntityType): Entry {
    return adopt(this, value, expected);
  }
}

export const createTracker = (model: Model, options?: TrackerOptions): Tracker => new EntityTracker(model, options);
