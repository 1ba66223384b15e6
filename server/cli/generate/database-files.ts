import { entityFiles, type SourceFile } from '../../../shared/codegen/entity-files.js';
import type { TableChoice } from '../../mapping/introspection/choose-tables.js';
import { type Introspection, introspect } from '../../mapping/introspection/introspect.js';
import { readRoutines } from '../../mapping/introspection/read-routines.js';
import type { Queryable } from '../../postgres/driver/queryable.js';
import { routinesFile } from './routines-file.js';

/** The source files for a database's tables, views and routines. */
export async function databaseFiles(
  db: Queryable,
  choice: TableChoice,
): Promise<Introspection & { files: SourceFile[] }> {
  const { entities, warnings } = await introspect(db, choice);
  const { routines, warnings: skipped } = await readRoutines(db, choice.schemas);
  const files = entityFiles(entities);
  if (routines.length > 0) files.push(routinesFile(routines, entities));
  return { entities, files, warnings: [...warnings, ...skipped] };
}
