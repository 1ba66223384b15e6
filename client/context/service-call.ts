// One call of a service method: the entities that go with its arguments, and those that come back.
import { badRequest } from '../../shared/errors.js';
import { adopt } from '../../shared/tracking/adopt.js';
import type { Collection } from '../../shared/tracking/collection.js';
import { EntityTables } from '../../shared/tracking/entity-tables.js';
import { type Entry, entryOf } from '../../shared/tracking/entry.js';
import { detectAllChanges } from '../../shared/tracking/fields.js';
import { readValue } from '../../shared/tracking/read-value.js';
import { type Strategy, strategies, walkGraph } from '../../shared/tracking/save-graph.js';
import { type Lease, Tracker } from '../../shared/tracking/tracker.js';
import { ReplyKind, type WireReply } from '../../shared/wire/envelope.js';
import { type Place, packValue, unpackValue } from '../../shared/wire/values.js';
import type { Request } from '../rpc/connection.js';
import type { Link } from '../rpc/link.js';
import { throwIfError } from '../rpc/reply-error.js';
import { invoke, type ResendOptions } from '../rpc/resend.js';
import type { TrackingScope } from './tracking-scope.js';
import { whenSettled, markInFlight, packChangeSet, type ChangeSet } from './change-set.js';

export interface ServiceTarget {
  readonly link: Link;
  readonly destination: string;
  readonly strategy: Strategy;
  readonly options: ResendOptions;
  /** Absent for a call without a context. It is a promise while the model is still being fetched. */
  scope?(this: void): TrackingScope | Promise<TrackingScope>;
}

export class ServiceCall {
  private tracker: Tracker | undefined;
  private changeSet: ChangeSet | undefined;
  private since: number | undefined;

  constructor(
    private readonly target: ServiceTarget,
    private readonly method: string,
    private readonly args: unknown[],
  ) {}

  async run(streams: () => void): Promise<unknown> {
    const { link, options } = this.target;
    const { lease } = link;
    const found = this.target.scope?.();
    const scope = found instanceof Promise ? await found : found;
    this.tracker = scope?.tracker;
    let request = this.request(lease);
    while (this.changeSet) {
      const { changed } = this.changeSet;
      const wait = changed.length && scope?.queue.unanswered ? scope.queue.settle(options) : whenSettled(changed);
      if (!wait) break;
      await wait;
      request = this.request(lease);
    }
    const release = this.changeSet && markInFlight(this.changeSet);
    try {
      const reply = await invoke(link.connection, request, options);
      if (reply[3]?.stream) streams();
      if (reply[1] === ReplyKind.stream) return { [Symbol.asyncIterator]: () => this.stream(request) };
      if (reply[3]?.tables) return await this.read(reply, scope);
      throwIfError(reply, this.changeSet?.sent);
      return unpackValue(reply[2]);
    } finally {
      release?.();
    }
  }

  private async *stream(request: Request): AsyncGenerator<unknown> {
    const { link, options, scope } = this.target;
    for await (const reply of link.connection.stream(request, options)) {
      if (reply[1] === ReplyKind.end) return;
      // Without a context nothing keeps the items, so a long stream does not pile up.
      if (!scope && !this.changeSet) this.tracker = undefined;
      this.since = undefined;
      yield await this.read(reply);
    }
  }

  private async read(reply: WireReply, scope?: TrackingScope): Promise<unknown> {
    const { tables = [], untracked } = reply[3] ?? {};
    const sent = this.changeSet?.sent;
    if (!tables.length) {
      throwIfError(reply, sent);
      return unpackValue(reply[2]);
    }
    const tracker =
      untracked || !this.tracker
        ? new Tracker(await this.target.link.model(), undefined, untracked ? 'cut' : 'whole')
        : this.tracker;
    await scope?.queue.barrier(tables);
    const value = readValue(tracker, reply[1] === ReplyKind.error ? null : reply[2], tables, {
      sent,
      since: this.since,
    });
    throwIfError(reply, sent);
    return value;
  }

  private request(lease: Lease): Request {
    const { destination, strategy } = this.target;
    const { loadsGraph, savesGraph } = strategies[strategy];
    let entities: EntityTables | undefined;
    const place = (value: object): Place | undefined => {
      const entry = this.entryFor(value);
      return entry && (entities ??= new EntityTables()).add(entry);
    };
    const args = this.args.map((value, at) => packValue(value, `arguments[${at}]`, place));
    const request: Request = {
      destination,
      method: this.method,
      args,
      lease,
      extras: loadsGraph ? { graph: true } : undefined,
    };
    if (entities) {
      this.changeSet = packChangeSet(entities, gatherGraphs(entities, savesGraph));
      request.extras = { ...request.extras, tables: this.changeSet.tables };
    }
    this.since = this.tracker?.clock;
    return request;
  }

  /** An entity goes as its own context knows it. One made with `new` joins this call's. */
  private entryFor(value: object): Entry | undefined {
    const known = entryOf(value);
    if (known && !known.type.key.length)
      throw badRequest(`${known.type.name} has no key, so it cannot be passed to a service.`);
    if (known?.tracked) {
      this.tracker ??= known.tracker;
      return known;
    }
    const model = this.target.link.knownModel;
    if (!model || (!known && !model.typeOf(value))) return undefined;
    const neighbours = Object.values(value).flat() as unknown[];
    this.tracker ??=
      neighbours.map((item) => (item ? entryOf(item as object) : undefined)).find((entry) => entry?.tracked)?.tracker ??
      new Tracker(model);
    return adopt(this.tracker, value);
  }
}

function gatherGraphs(entities: EntityTables, whole: boolean): Set<Collection> {
  const roots = [...entities.places.keys()];
  const collections = new Set<Collection>();
  for (const tracker of new Set(roots.map((entry) => entry.tracker))) {
    detectAllChanges(tracker);
    const graph = whole
      ? walkGraph(
          tracker,
          roots.filter((entry) => entry.tracker === tracker),
        )
      : undefined;
    for (const entry of graph?.entries ?? []) entities.add(entry);
    for (const collection of graph?.collections ?? []) collections.add(collection);
  }
  return collections;
}
