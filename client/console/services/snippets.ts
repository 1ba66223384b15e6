import { isIdentifier } from '../../../shared/codegen/identifiers.js';
import { propertyName, stringLiteral } from '../../../shared/codegen/source-text.js';
import type { MethodDescription } from '../../../shared/model/description.js';
import { boot, gatewayUrl } from '../gateway.js';
import { isBrowsable, type Session } from '../session.js';
import { textOf } from '../values.js';
import { buildArguments, copying, describedEntity, splitEntity } from './arguments.js';
import type { Builder } from './schema.js';

/** In an object literal, a plain `__proto__` would set the prototype. */
const keyOf = (name: string): string => (name === '__proto__' ? `[${stringLiteral(name)}]` : propertyName(name));
const shellWord = (text: string): string => `'${text.replaceAll("'", "'\\''")}'`;

/** Neither snippet holds the user's own token: snippets get pasted into chats and tickets. */
export function asTypeScript(
  entities: Session['entities'],
  destination: string,
  method: MethodDescription,
  args: unknown[],
): string {
  const builder: Builder<string> = {
    plain: (value) =>
      typeof value === 'string'
        ? stringLiteral(value)
        : typeof value === 'bigint'
          ? `${value}n`
          : (JSON.stringify(value) ?? 'undefined'),
    list: (items) => `[${items.join(', ')}]`,
    object(members) {
      const written = members.map(([name, value]) => `${keyOf(name)}: ${value}`);
      return written.length ? `{ ${written.join(', ')} }` : '{}';
    },
    special(kind, content) {
      if (kind === 'bytes') return `Uint8Array.from(atob(${content}), (c) => c.charCodeAt(0))`;
      return `${{ bigint: 'BigInt', date: 'new Date', map: 'new Map', set: 'new Set' }[kind]}(${content})`;
    },
    entity(name, values) {
      const { members, key, changes } = splitEntity(builder, describedEntity(entities, name), values);
      if (!key) return `ctx.create(${stringLiteral(name)}, ${builder.object(members)})`;
      const found = `await ctx.query(${stringLiteral(name)}).where(${builder.object(key)}).single()`;
      return changes.length ? `Object.assign(${found}, ${builder.object(changes)})` : found;
    },
  };
  const member = isIdentifier(method.name) ? `.${method.name}` : `[${stringLiteral(method.name)}]`;
  const call = `ctx.service(${stringLiteral(destination)})${member}(${buildArguments(builder, method, args).join(', ')})`;
  return [
    "import { connect } from 'tierwire/client';\n",
    `const client = connect({ url: ${stringLiteral(gatewayUrl)}${boot.login === 'token' ? ', token' : ''} });`,
    ...(boot.login === 'password' ? ['await client.login(name, password);'] : []),
    'const ctx = client.context();',
    method.stream ? `for await (const item of ${call}) console.log(item);` : `const result = await ${call};`,
  ].join('\n');
}

/** The JSON door wants a changed row's version, and to be told of a new row that brings its own key. */
function curlArguments({ client, entities }: Session, method: MethodDescription, args: unknown[]): Promise<unknown[]> {
  const builder: Builder<Promise<unknown>> = {
    ...copying,
    async entity(name, values) {
      const entity = describedEntity(entities, name);
      const { key, changes } = splitEntity(builder, entity, values);
      if (!key || !changes.length || !isBrowsable(entity)) return values;
      const stored = await client.context().find(name, (await builder.object(key)) as never);
      const version = entity.fields.find((field) => field.version)?.name;
      if (!stored) return { $state: 'added', ...values };
      return version ? { [version]: stored[version], ...values } : values;
    },
  };
  return Promise.all(buildArguments(builder, method, args));
}

export async function asCurl(
  session: Session,
  destination: string,
  method: MethodDescription,
  args: unknown[],
): Promise<string> {
  const user = session.client.user?.name;
  const credentials = {
    none: [],
    token: ['-H "Authorization: Bearer $TOKEN"'],
    password: [`-u ${shellWord(typeof user === 'string' ? user : 'NAME')}`],
  }[boot.login];
  return [
    `curl ${shellWord(`${gatewayUrl}/rpc/${encodeURIComponent(destination)}/${encodeURIComponent(method.name)}`)}`,
    ...credentials,
    "-H 'Content-Type: application/json'",
    `--data-raw ${shellWord(textOf(await curlArguments(session, method, args)))}`,
  ].join(' \\\n  ');
}
