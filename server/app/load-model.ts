import { TierwireError } from '../../shared/errors.js';
import type { EntityType } from '../../shared/model/entity-type.js';
import { specsOf } from '../../shared/model/mapping.js';
import { Model } from '../../shared/model/model.js';
import type { EntitySpec } from '../../shared/model/spec.js';
import type { Settings } from '../config/settings.js';
import type { CatalogTable } from '../postgres/catalog/catalog.js';
import { compareModel } from '../mapping/introspection/compare-model.js';
import { introspect } from '../mapping/introspection/introspect.js';
import { openConnection } from '../postgres/driver/open-connection.js';
import { isolationWarning } from '../postgres/driver/session-settings.js';
import { readCatalog } from '../postgres/catalog/read-catalog.js';
import type { Application } from './modules.js';
import { StartupError } from '../startup-error.js';

export interface LoadedModel {
  readonly model: Model;
  readonly catalog: CatalogTable[];
  /** How the classes differ from the database. */
  readonly differences: ReturnType<typeof compareModel>;
  /** What introspection had to skip, and settings of the database that the gateway does not follow. */
  readonly warnings: string[];
}

/** A mistake in the entity classes stops start-up with its message alone. */
export function atStartup<T>(work: () => T): T {
  try {
    return work();
  } catch (cause) {
    throw cause instanceof TierwireError ? new StartupError(cause.message, { cause }) : cause;
  }
}

/** An entity class takes the place of the introspected entity of its name. */
function combine(declared: EntitySpec[], found: EntitySpec[]): EntitySpec[] {
  const byName = new Map([...found, ...declared].map((spec) => [spec.name, spec]));
  const has = (entity: string, fields: readonly string[] = []): boolean =>
    fields.every((name) => byName.get(entity)?.fields.some((field) => field.name === name));
  return [...byName.values()].map((spec) => {
    const relations = spec.relations.filter(({ kind, target, foreignKey, references, through }) => {
      const [child, parent] = kind === 'belongsTo' ? [spec.name, target] : [through?.entity ?? target, spec.name];
      return (
        has(child, foreignKey) &&
        has(parent, references) &&
        has(child, through?.foreignKey) &&
        has(target, through?.references)
      );
    });
    return spec.class ? spec : { ...spec, relations };
  });
}

/** The model of the application's classes and, with `database.introspect`, of the database's other tables. */
export async function loadModel(url: string, settings: Settings, { entities }: Application): Promise<LoadedModel> {
  const declared = atStartup(() => specsOf(entities));
  const client = await openConnection(url);
  try {
    const wanted = settings.database.introspect;
    const { entities: found, warnings } = wanted ? await introspect(client, wanted) : { entities: [], warnings: [] };
    const model = atStartup(() => new Model(wanted ? combine(declared, found) : declared));
    const schemasOf = ({ schema, fields }: EntityType): string[] => [
      schema,
      ...fields.flatMap(({ custom }) => (typeof custom?.values === 'object' && custom.values.schema) || []),
    ];
    const schemas = [...new Set([...model.types.values()].flatMap(schemasOf))];
    const catalog = schemas.length ? await readCatalog(client, { schemas }) : [];
    const isolation = await isolationWarning(client);
    if (isolation) warnings.push(isolation);
    return { model, catalog, differences: compareModel(declared, catalog), warnings };
  } finally {
    await client.end();
  }
}
