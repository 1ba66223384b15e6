/** What the signed-in user may do with one entity. */
export interface EntityPermissions {
  update: boolean;
  delete: boolean;
  /** The fields that may be written. */
  fields: string[];
}

/** What the signed-in user may do with the entities of one type. */
export interface TypePermissions {
  read: boolean;
  /** There are new entities that the user may save. Whether a given one is among them can depend on its values. */
  insert: boolean;
  /** The fields that may be written on a new entity. */
  fields: string[];
}
