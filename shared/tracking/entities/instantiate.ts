import type { EntityType } from '../../model/entity-type.js';

/** Stands in for the class of an entity that has none. */
export class Entity {}

/** The class's constructor runs, so that its private fields and the initial values of its other properties exist. */
export const instantiate = (type: EntityType): object => new (type.spec.class ?? Entity)();
