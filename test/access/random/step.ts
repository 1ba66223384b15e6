// One request of one user, with what the steps that read and those that write share.
import assert from 'node:assert/strict';
import { MARK } from './generate.js';
import { COMMON, keyOf, Oracle, schema } from './oracle.js';

const FIELDS = [...COMMON, 'id', 'role', 'customerId', 'tagId', 'version'];

/** The fields that an entity or a JSON object has. */
export const plain = (entity) =>
  Object.fromEntries(FIELDS.flatMap((name) => (entity[name] === undefined ? [] : [[name, entity[name]]])));

export function odataPath(type, row) {
  const parts = Object.entries(keyOf(type, row)).map(
    ([name, value]) => `${name}=${String(value).startsWith('t') ? `'${value}'` : value}`,
  );
  return `/odata/${type}s(${parts.join()})`;
}

export const orderOf = (type, ...first) => [...first, ...schema[type].key.map((name) => [name, 'asc'])];

export class Step {
  /** For the report of a failure. */
  readonly facts: Record<string, unknown> = {};
  private readonly known = new Set<string>();

  constructor(
    readonly world,
    readonly name: string,
    readonly caller,
  ) {
    world.stage.exchanges.length = 0;
    this.learn(this.oracle.view());
  }

  get oracle() {
    return new Oracle(this.world.rules, this.caller.user, this.world.data);
  }

  /** Lets the replies hold the labels and secrets in `value`. */
  learn(value) {
    for (const mark of JSON.stringify(value).match(MARK) ?? []) this.known.add(mark);
  }

  /** Checks the replies so far, and moves on to a state of the database in which the user may know less. */
  moveOn(data = this.world.data) {
    const marks = this.world.stage.exchanges.splice(0).flatMap(({ reply }) => reply.match(MARK) ?? []);
    const leaked = marks.filter((mark) => !this.known.has(mark));
    assert.deepEqual(leaked, [], 'hidden bytes were sent');
    this.world.data = data;
    this.known.clear();
    this.learn(this.oracle.view());
  }

  /** Runs a request that must fail with one of `codes`, or succeed if there is none. Gives its result in a list. */
  async expect(codes: string[], request) {
    const { result, error } = await request().then(
      (value) => ({ result: [value], error: undefined }),
      (failure) => ({ result: [], error: failure }),
    );
    const outcome = error ? error.code : 'ok';
    this.facts.error = error;
    assert.ok(codes.length ? codes.includes(outcome) : !error, `${outcome}, not ${codes.join(' or ') || 'ok'}`);
    this.world.met.add(`${this.name} ${outcome}`);
    return result;
  }

  /** A read that must give `wanted` if it is `allowed`, and else be refused. */
  async answers(allowed: boolean, request: () => Promise<unknown>, wanted: unknown) {
    for (const result of await this.expect(allowed ? [] : ['FORBIDDEN'], request)) assert.deepEqual(result, wanted);
  }
}
