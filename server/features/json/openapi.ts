// An OpenAPI 3.1 document of the methods in a description.
import type { Description, MethodDescription } from '../../../shared/model/description.js';
import type { Settings } from '../../config/settings.js';
import { takesPasswords } from './door.js';
import type { JsonObject } from './exact-json.js';
import { Components, objectOf, refTo } from './openapi-schemas.js';
import { IDEMPOTENCY_KEY } from './receipt-key.js';

export const STREAM_TYPE = 'application/x-ndjson';

const content = (schema: unknown, type = 'application/json'): JsonObject => ({ [type]: { schema } });

function operationOf(destination: string, method: MethodDescription, components: Components): JsonObject {
  const operationId = `${destination}.${method.name}`;
  const { parameters, returns, stream } = method;
  const prefixItems = parameters.map(({ name, schema }) => ({
    title: name,
    ...(components.adopt(schema, `${operationId}.${name}`) as JsonObject),
  }));
  const list = {
    type: 'array',
    prefixItems: prefixItems.length ? prefixItems : undefined,
    minItems: parameters.findLastIndex(({ optional }) => !optional) + 1,
    maxItems: parameters.length,
  };
  const result = returns ? components.adopt(returns.schema, `${operationId}.result`) : {};
  const answer = { result, included: { type: 'array', items: { type: 'object' } } };
  const success = stream
    ? {
        description: 'A line for each item, then {"end":true} or an error.',
        content: content(objectOf(answer), STREAM_TYPE),
      }
    : { description: 'The result.', content: content(objectOf(answer, ['result'])) };
  const key = {
    name: 'Idempotency-Key',
    in: 'header',
    description: 'The time in milliseconds, a dot and a random name. The call runs once for each key.',
    schema: { type: 'string', pattern: IDEMPOTENCY_KEY.source },
  };
  return {
    operationId,
    tags: [destination],
    summary: method.description,
    parameters: method.transactional ? [key] : undefined,
    requestBody: { required: true, content: content(list) },
    responses: { 200: success, default: { description: 'A failure.', content: content(refTo('TierwireError')) } },
  };
}

export function openApiDocument({ entities, services }: Description, url: string, settings: Settings): JsonObject {
  const components = new Components(entities);
  const paths: JsonObject = {};
  for (const { name, methods } of services) {
    for (const method of methods) {
      const path = `/rpc/${encodeURIComponent(name)}/${encodeURIComponent(method.name)}`;
      paths[path] = { post: operationOf(name, method, components) };
    }
  }
  const schemes = [...(settings.security.login ? ['bearer'] : []), ...(takesPasswords(settings) ? ['basic'] : [])];
  return {
    openapi: '3.1.0',
    info: { title: 'Tierwire', version: '1', description: 'The methods that this caller may use.' },
    servers: [{ url }],
    security: [...schemes.map((scheme) => ({ [scheme]: [] })), {}],
    tags: services.map(({ name, description }) => ({ name, description })),
    paths,
    components: {
      schemas: Object.fromEntries(components.schemas),
      securitySchemes: Object.fromEntries(schemes.map((scheme) => [scheme, { type: 'http', scheme }])),
    },
  };
}
