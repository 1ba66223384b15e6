// What may describe a parameter or a result.
import type { $ZodType } from 'zod/v4/core';
import { describeValue } from '../../shared/describe-value.js';
import type { EntityClass } from '../../shared/model/spec.js';
import { StartupError } from '../startup-error.js';

/** A schema of any zod 4. Its own type would not do, since that names the minor version. */
export interface ZodSchema {
  readonly _zod: { readonly input: unknown; readonly output: unknown };
}

/** A zod schema, an entity class, or `[EntityClass]` for a list of entities. */
export type ValueSchema = ZodSchema | EntityClass | readonly [EntityClass];

export const isZod = (schema: ValueSchema): schema is $ZodType => '_zod' in schema;

export const entityClassOf = (schema: ValueSchema | undefined): EntityClass | undefined =>
  typeof schema === 'function' ? schema : Array.isArray(schema) ? (schema[0] as EntityClass) : undefined;

/** `place` says where the schema stands. */
export function checkSchema(schema: unknown, place: string): void {
  const members: object = Object(schema);
  if ('_zod' in members || typeof entityClassOf(schema as ValueSchema) === 'function') return;
  if ('_def' in members)
    throw new StartupError(
      `${place} is a schema of zod 3, and Tierwire needs zod 4. Upgrade zod, or import from 'zod/v4'.`,
    );
  const hint = schema === undefined ? ' Do two modules import each other?' : '';
  throw new StartupError(
    `${place} must be a zod schema, an entity class or [EntityClass], but is ${describeValue(schema)}.${hint}`,
  );
}
