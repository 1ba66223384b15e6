import { badRequest, type TierwireError } from '../../shared/errors.js';
import { entityNameOf } from '../../shared/model/mapping.js';
import { describeValue } from '../../shared/describe-value.js';
import type { EntityClass } from '../../shared/model/spec.js';
import { needsParseLater, type Parsed, parseLater, parseNow } from './bounded-parse.js';
import type { RemoteMethod, ServiceDefinition } from './decorators.js';
import { parameterNames } from './parameter-names.js';
import { entityClassOf, isZod, type ValueSchema } from './value-schema.js';

/** The arguments as their schemas give them. It is a promise only when a schema is asynchronous. */
export function checkArguments(
  service: ServiceDefinition,
  method: RemoteMethod,
  args: unknown[],
  mostBytes: number,
): unknown[] | Promise<unknown[]> {
  const { schemas } = method;
  if (args.length > schemas.length)
    throw badRequest(`${method.name} takes ${schemas.length} arguments, but got ${args.length}.`);
  const wrong = (at: number, issues: ReadonlyArray<{ path: PropertyKey[]; message: string }>): TierwireError => {
    const name = parameterNames(service, method)[at] ?? '';
    const found = issues.map(({ path, message }) => ({
      path: [name, ...path.map(String)].join('.').slice(0, 200),
      message: message.slice(0, 300),
    }));
    const told = found.map(({ path, message }) => `${path}: ${message}`).join('; ');
    return badRequest(`Argument ${at + 1} of ${method.name} is wrong. ${told}`, {
      field: found[0]?.path,
      details: found,
    });
  };
  const settle = (at: number, { value, issues }: Parsed): unknown => {
    if (issues.length) throw wrong(at, issues);
    return value;
  };
  const checkEntity = (at: number, schema: ValueSchema): unknown => {
    const entityClass = entityClassOf(schema) as EntityClass;
    const value = args[at];
    const isList = typeof schema !== 'function';
    const items: unknown[] = isList && Array.isArray(value) ? value : [value];
    const stray = items.findIndex((item) => !(item instanceof entityClass));
    if (stray < 0 && isList === Array.isArray(value)) return value;
    const expected = isList && !Array.isArray(value) ? 'a list' : `an entity of type ${entityNameOf(entityClass)}`;
    throw wrong(at, [
      {
        path: items === value ? [stray] : [],
        message: `expected ${expected}, but got ${describeValue(items[Math.max(stray, 0)])}`,
      },
    ]);
  };

  try {
    return schemas.map((schema, at) =>
      isZod(schema) ? settle(at, parseNow(schema, args[at], mostBytes)) : checkEntity(at, schema),
    );
  } catch (error) {
    if (!needsParseLater(error)) throw error;
    return Promise.all(
      schemas.map(async (schema, at) =>
        isZod(schema) ? settle(at, await parseLater(schema, args[at], mostBytes)) : checkEntity(at, schema),
      ),
    );
  }
}
