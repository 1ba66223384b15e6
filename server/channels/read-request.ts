import { badRequest, TierwireError } from '../../shared/errors.js';
import { PROTOCOL_VERSION, type RequestHeader, type WireCall } from '../../shared/wire/envelope.js';
import type { Limits } from '../../shared/wire/limits.js';
import { decode } from '../../shared/wire/messagepack.js';
import { isPlainObject } from '../../shared/wire/values.js';
import { checkEntityCount } from '../read/row-set.js';

const LONGEST_NAME = 200;
const LONGEST_TOKEN = 16_384;

const isName = (value: unknown): value is string => typeof value === 'string' && value.length <= LONGEST_NAME;
const isCount = (value: unknown): value is number => Number.isSafeInteger(value) && (value as number) >= 0;

/** Drops nils, and turns the 64-bit integers that other languages' encoders write into numbers. */
function readMap(
  value: unknown,
  what: string,
  tests: Record<string, (member: unknown) => boolean>,
): object | undefined {
  if (value === undefined || value === null) return undefined;
  if (!isPlainObject(value)) throw badRequest(`${what} must be a map.`);
  const checked: Record<string, unknown> = {};
  for (const name in tests) {
    const member = typeof value[name] === 'bigint' ? Number(value[name]) : value[name];
    if (member === undefined || member === null) continue;
    if (!tests[name]?.(member)) throw badRequest(`${what} has a malformed ${name}.`);
    checked[name] = member;
  }
  return checked;
}

const isToken = (value: unknown): boolean => typeof value === 'string' && value.length <= LONGEST_TOKEN;
const isFlag = (value: unknown): boolean => typeof value === 'boolean';
const extraTests = {
  tables: Array.isArray,
  graph: isFlag,
  delta: isFlag,
  plain: isFlag,
  timeout: isCount,
  key: isName,
  credit: isCount,
  trace: isFlag,
};
const headerTests = {
  session: (value: unknown) => typeof value === 'string' && /^[\w-]{8,64}$/.test(value),
  time: isCount,
  token: isToken,
  position: isName,
  users: (value: unknown) =>
    Array.isArray(value) && value.length <= 2 && value.every((id) => id === null || isToken(id)),
  cookie: isFlag,
  basic: isFlag,
};

function readCall(call: unknown, at: number): WireCall {
  const [given, destination, method, args, extras] = Array.isArray(call) ? (call as unknown[]) : [];
  const id = typeof given === 'bigint' ? Number(given) : given;
  if (!isCount(id) || !isName(destination) || !isName(method) || !Array.isArray(args)) {
    throw badRequest(`Call ${at + 1} of the message must be [id, destination, method, arguments].`);
  }
  return [id, destination, method, args, readMap(extras, "A call's extras", extraTests)];
}

function entitiesIn([, , , , extras]: WireCall): number {
  const tables: unknown[] = extras?.tables ?? [];
  return tables.reduce<number>(
    (count, table) => count + (isPlainObject(table) && Array.isArray(table.rows) ? table.rows.length : 0),
    0,
  );
}

/** Checks the envelope of a request that has passed `scan`. What its calls carry is checked by whatever runs them. */
export function readRequest(bytes: Uint8Array, limits: Limits): { calls: WireCall[]; header: RequestHeader } {
  let message: unknown;
  try {
    message = decode(bytes);
  } catch (cause) {
    throw badRequest(`The message cannot be decoded: ${cause instanceof Error ? cause.message : 'it is malformed'}.`);
  }
  const [version, calls, header] = Array.isArray(message) ? (message as unknown[]) : [];
  const isNumber = typeof version === 'number' || typeof version === 'bigint';
  if (isNumber && Number(version) !== PROTOCOL_VERSION) {
    throw badRequest(
      `The message is of protocol version ${version}, and this gateway speaks version ${PROTOCOL_VERSION}.`,
    );
  }
  if (!isNumber || !Array.isArray(calls)) throw badRequest('The message must be [version, calls].');
  if (calls.length > limits.batchCalls) {
    throw new TierwireError(
      'LIMIT_EXCEEDED',
      `The message holds more than ${limits.batchCalls} calls (limits.batchCalls).`,
    );
  }
  const checked = calls.map(readCall);
  checkEntityCount(
    checked.reduce((count, call) => count + entitiesIn(call), 0),
    limits.entities,
  );
  return { calls: checked, header: readMap(header, "The message's header", headerTests) ?? {} };
}
