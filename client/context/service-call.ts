// One call of a service method: the entities that go with its arguments, and those that come back.
import { badRequest } from '../../shared/errors.js';
import { EntityTables } from '../../shared/tracking/changes/entity-tables.js';
import { detectAllChanges } from '../../shared/tracking/changes/fields.js';
import { whenSettled } from '../../shared/tracking/changes/in-flight.js';
import { strategies, type Strategy, walkGraph } from '../../shared/tracking/changes/save-graph.js';
import { adopt } from '../../shared/tracking/entities/adopt.js';
import { createTracker } from '../../shared/tracking/entities/create-tracker.js';
import type { Collection } from '../../shared/tracking/graph/collection.js';
import { readValue } from '../../shared/tracking/merge/read-value.js';
import { type Entry, entryOf } from '../../shared/tracking/state/entry.js';
import type { Read } from '../../shared/tracking/state/timeline.js';
import type { Tracker, UserSession } from '../../shared/tracking/state/tracker.js';
import { ReplyKind, type WireReply } from '../../shared/wire/envelope.js';
import type { Table } from '../../shared/wire/tables.js';
import { packValue, type Place, unpackValue } from '../../shared/wire/values.js';
import type { CallOptions, Request } from '../rpc/connection.js';
import type { Link } from '../rpc/link.js';
import { throwIfError } from '../rpc/reply-error.js';
import { invoke, type ResendOptions } from '../rpc/resend.js';
import { watchCall } from '../rpc/stop-reason.js';
import { markInFlight, packChangeSet, type ChangeSet } from './change-set.js';
import { confirmDeletions } from './confirm-deletions.js';
import { StreamedChanges } from './streamed-changes.js';
import type { TrackingScope } from './tracking-scope.js';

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
  private begun: Read | undefined;

  constructor(
    private readonly target: ServiceTarget,
    private readonly method: string,
    private readonly args: unknown[],
  ) {}

  async run(streams: () => void): Promise<unknown> {
    const { link, options } = this.target;
    const { userSession } = link;
    const found = this.target.scope?.();
    const scope = found instanceof Promise ? await found : found;
    this.tracker = scope?.tracker;
    let request = this.request(userSession);
    for (let wait = this.earlierSaves(scope); wait; wait = this.earlierSaves(scope)) {
      await wait;
      request = this.request(userSession);
    }
    const release = this.changeSet && markInFlight(this.changeSet);
    const timeline = this.tracker?.timeline;
    const begun = (this.begun = timeline?.begin('call'));
    try {
      const reply = await invoke(link.connection, request, options, streams);
      if (reply[1] === ReplyKind.stream) return { [Symbol.asyncIterator]: () => this.stream(request, scope) };
      if (reply[3]?.tables) return await this.read(reply, scope);
      throwIfError(reply, this.changeSet?.sent);
      return unpackValue(reply[2]);
    } finally {
      if (begun) timeline?.end(begun);
      release?.();
    }
  }

  /** Resolves when no other request carries the arguments' changes; undefined when none does now. */
  private earlierSaves(scope: TrackingScope | undefined): Promise<unknown> | undefined {
    const changed = this.changeSet?.changed ?? [];
    return changed.length && scope?.queue.unanswered ? scope.queue.settle(this.target.options) : whenSettled(changed);
  }

  private async *stream(asked: Request, scope: TrackingScope | undefined): AsyncGenerator<unknown> {
    const { signal, timeout, retryFor } = this.target.options;
    let request = asked;
    // The entities may have been saved since the call was made.
    while (this.changeSet) {
      request = this.request(asked.userSession);
      const wait = this.earlierSaves(scope);
      if (!wait) break;
      await wait;
    }
    // Returning from `items` would wait for a step that is being read ahead.
    const controller = new AbortController();
    const unwatch = watchCall({ signal }, () => controller.abort(signal?.reason));
    const items = this.items(request, { signal: controller.signal, timeout }, (tables) => changes?.merged(tables));
    const changes: StreamedChanges | undefined = this.changeSet && new StreamedChanges(this.changeSet, items, retryFor);
    try {
      yield* { [Symbol.asyncIterator]: () => changes ?? items };
    } finally {
      unwatch();
      controller.abort();
      changes?.release();
      await items.return(undefined);
    }
  }

  private async *items(request: Request, options: CallOptions, merged: (tables: Table[]) => void): AsyncGenerator {
    const { link, scope } = this.target;
    this.begun = undefined;
    for await (const reply of link.connection.stream(request, options)) {
      // Without a context nothing keeps the items, so a long stream does not pile up.
      if (!scope && !this.changeSet) this.tracker = undefined;
      const item = await this.read(reply);
      if (reply[1] === ReplyKind.end) return;
      merged(reply[3]?.tables ?? []);
      yield item;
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
        ? createTracker(await this.target.link.model(), { untracked: untracked ? 'cut' : 'whole' })
        : this.tracker;
    await scope?.queue.waitForInserts(tables);
    const value = readValue(tracker, reply[1] === ReplyKind.error ? null : reply[2], tables, {
      sent,
      read: tracker === this.tracker ? this.begun : undefined,
    });
    if (tracker.unconfirmed.size) await confirmDeletions(this.target.link.connection, tracker, this.target.options);
    throwIfError(reply, sent);
    return value;
  }

  private request(userSession: UserSession | undefined): Request {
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
      userSession,
      extras: loadsGraph ? { graph: true } : undefined,
    };
    if (entities) {
      this.changeSet = packChangeSet(entities, gatherGraphs(entities, savesGraph));
      request.extras = { ...request.extras, tables: this.changeSet.tables };
    }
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
      createTracker(model);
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
