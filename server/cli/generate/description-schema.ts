import * as z from 'zod';
import type { Description } from '../../../shared/model/description.js';

const names = z.array(z.string());
const flag = z.boolean().optional();
const description = z.string().optional();
const jsonSchema = z.record(z.string(), z.unknown());

const field = z.object({
  name: z.string(),
  type: z.string(),
  nullable: z.boolean(),
  generated: flag,
  readOnly: flag,
  version: flag,
  deferred: flag,
  exact: flag,
  transient: flag,
  maxLength: z.int().optional(),
  values: names.optional(),
  rights: z.object({ read: z.boolean(), write: z.boolean() }).default({ read: true, write: true }),
  description,
});

const relation = z
  .object({
    name: z.string(),
    kind: z.enum(['belongsTo', 'hasMany', 'hasOne', 'manyToMany']),
    target: z.string(),
    foreignKey: names,
    references: names.optional(),
    through: z.object({ entity: z.string(), foreignKey: names, references: names.optional() }).optional(),
    owned: flag,
    transient: flag,
  })
  .refine(({ kind, through }) => (kind === 'manyToMany') === !!through, 'Only and every manyToMany has a link entity');

const entity = z.object({
  name: z.string(),
  key: names,
  readOnly: z.boolean(),
  concurrency: z.enum(['version', 'changed', 'all', 'none']),
  description,
  rights: z
    .object({ read: z.boolean(), insert: z.boolean(), update: z.boolean(), delete: z.boolean() })
    .default({ read: true, insert: true, update: true, delete: true }),
  direct: z.boolean().default(true),
  fields: z.array(field),
  relations: z.array(relation),
});

const method = z.object({
  name: z.string(),
  description,
  stream: z.boolean(),
  transactional: z.boolean(),
  parameters: z.array(z.object({ name: z.string(), optional: z.boolean(), schema: jsonSchema })),
  returns: z.object({ schema: jsonSchema }).optional(),
});

/** What code is written from. Anything else that a gateway sends is dropped. */
export const descriptionSchema: z.ZodType<Description> = z.object({
  entities: z.array(entity),
  services: z.array(z.object({ name: z.string(), description, methods: z.array(method) })),
});
