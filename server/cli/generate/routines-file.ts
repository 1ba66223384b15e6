import { assignNames } from '../../../shared/codegen/assign-names.js';
import { classImports, classNamesOf } from '../../../shared/codegen/class-names.js';
import { type SourceFile, sourceFile } from '../../../shared/codegen/entity-files.js';
import { camelCase, reservedMembers } from '../../../shared/codegen/identifiers.js';
import { importLines, paragraphs } from '../../../shared/codegen/source-text.js';
import { isJsonType } from '../../../shared/codegen/value-type.js';
import type { EntitySpec } from '../../../shared/model/spec.js';
import type { Routine } from '../../mapping/introspection/read-routines.js';
import { routineMethod } from './routine-method.js';

const withDefaultsSource = `interface Argument {
  name: string;
  value: unknown;
  type: string;
  variadic?: boolean;
}

/** A call that leaves out undefined arguments, so that the database supplies their defaults. */
function withDefaults(start: string, given: Argument[], end: string): [TemplateStringsArray, ...unknown[]] {
  const strings: string[] = [];
  const values: unknown[] = [];
  let text = start;
  for (const [place, { name, value, type, variadic }] of given.entries()) {
    if (value === undefined) continue;
    const byName = place > values.length;
    if (byName && !name) throw new TypeError(\`Argument \${place + 1} has no name, so all before it must be given.\`);
    if (values.length > 0) text += ', ';
    if (variadic) text += 'variadic ';
    if (byName) text += \`\${name} => \`;
    strings.push(text);
    values.push(value);
    text = \`::\${type}\`;
  }
  strings.push(text + end);
  return [Object.assign(strings, { raw: [...strings] }), ...values];
}`;

const jsonTextSource = `/** Left alone, the driver would send a list as a PostgreSQL array, and a string as it is. */
function jsonText(value: Json | null | undefined): object | null | undefined {
  return value === null || value === undefined ? value : { toJSON: () => value };
}`;

/** A server-side class with a typed method for each stored function and procedure. */
export function routinesFile(routines: Routine[], entities: readonly EntitySpec[]): SourceFile {
  const classes = classNamesOf(entities.map((entity) => entity.name));
  const entityOf = ({ result }: Routine): string | undefined => {
    if (result.kind !== 'row') return undefined;
    const { table, columns } = result;
    const entity = entities.find((entity) => entity.schema === table?.schema && entity.table === table?.name);
    return entity?.fields.length === columns.length ? entity.name : undefined;
  };
  const methods = methodNames(routines).map(([routine, name]) => {
    const entity = entityOf(routine);
    return routineMethod(routine, name, entity === undefined ? undefined : classes(entity).identifier);
  });

  const returned = routines.flatMap((routine) => entityOf(routine) ?? []);
  const parameters = routines.flatMap((routine) => routine.parameters);
  const sendsJson = parameters.some(({ mode, type }) => mode !== 'out' && isJsonType(type));
  const returnsJson = routines.some((routine) => {
    const { result } = routine;
    if (result.kind === 'void' || entityOf(routine) !== undefined) return false;
    return (result.kind === 'row' ? result.columns : [result.value]).some(({ type }) => isJsonType(type));
  });
  return sourceFile(
    'routines.ts',
    paragraphs([
      [
        ...importLines('import type', sendsJson || returnsJson ? ['Json'] : [], 'tierwire'),
        ...importLines('import type', ['Database'], 'tierwire/server'),
        ...classImports('import', returned, classes, '.'),
      ],
      [
        "/** The database's functions and procedures, for server code: `new Routines(call.db)`. */",
        'export class Routines {',
        '  readonly #db: Database;',
      ],
      ['  constructor(db: Database) {', '    this.#db = db;', '  }'],
      [...paragraphs(methods), '}'],
      parameters.some((parameter) => parameter.optional) ? [withDefaultsSource] : [],
      sendsJson ? [jsonTextSource] : [],
    ]),
  );
}

/** Of overloads, the one with the fewest arguments has the plain name, and the others add their types. */
function methodNames(routines: Routine[]): Array<[Routine, string]> {
  const mostArguments = 100;
  return assignNames(routines, ({ schema, name, parameters }) => {
    const types = parameters.filter(({ mode }) => mode !== 'out').map(({ type }) => type.replace('[]', ' array'));
    const longer = schema === 'public' ? name : `${schema} ${name}`;
    const candidates = [name, longer, [longer, ...types].join(' ')].map((words) => camelCase(words, 'routine'));
    return {
      candidates: candidates.map((name) => (reservedMembers.has(name) ? `${name}_` : name)),
      rank: (schema === 'public' ? 0 : mostArguments + 1) + types.length,
    };
  });
}
