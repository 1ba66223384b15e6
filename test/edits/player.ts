// Plays one sequence through the public API, and has the oracle judge it as it goes.
import type { Client, Refusal } from '../../client/index.js';
import type { Conflict, TierwireError } from '../../shared/index.js';
import { checkContext, checkRefusal, checkSaved } from './checks.js';
import { editsOf } from './edits.js';
import { Fault } from './fault.js';
import { Independence } from './independence.js';
import { LiveList } from './live-list.js';
import type { startLiveRelay } from './live-relay.js';
import { Network } from './network.js';
import { Oracle } from './oracle.js';
import { Program } from './program.js';
import type { Choice, Sequence, Step } from './sequence.js';
import type { Tables } from './tables.js';
import { World } from './world.js';

export interface Stage {
  url: string;
  tables: Tables;
  relay: Awaited<ReturnType<typeof startLiveRelay>>;
  /** Writes the pulses of live lists. */
  bystander: Client;
  /** Counts what has happened, so that a run can show that it was not idle. */
  count(event: string): void;
}

type StepOf<Name> = Extract<Step, { do: Name }>;

const UNANSWERED = ['UNAVAILABLE', 'OUTCOME_UNKNOWN'];
const LAST_SAVES = 8;

export class Player {
  /** What the user was told, for the report of a failure. */
  readonly log: string[] = [];
  private readonly oracle = new Oracle();
  private readonly independence = new Independence(this.oracle);
  private readonly records = new Map<string, Uint8Array>();
  private readonly conflicts = new Map<string, { conflict: Conflict; askedAt: number }>();
  /** When the save was asked for that last met a conflict over each row. */
  private readonly conflictTimes = new Map<string, number>();
  /** The open saves whose promises have not settled. */
  private readonly awaited = new Set<number>();
  private readonly world: World;
  private readonly network: Network;
  private program!: Program;
  private list: LiveList | undefined;
  /** Counts the saves and reads. A read that none overlaps shows rows that the context has to take in. */
  private traffic = 0;
  private reads = 0;
  private steps = 0;
  private lastSaveAt = 0;
  private failure: unknown;

  constructor(
    private readonly stage: Stage,
    private readonly sequence: Sequence,
  ) {
    this.world = new World(stage.tables);
    this.network = new Network(stage.url, async () => this.oracle.observe(await this.world.read(), 'user'));
    this.network.staysDown = !!sequence.offline;
  }

  async play() {
    this.oracle.observe(await this.world.insert(this.sequence.rows), 'rival');
    try {
      await this.start();
      for (const step of this.sequence.steps) await this.take(step);
      await this.finish();
    } finally {
      this.list?.end();
      this.program.end();
    }
  }

  /** Lets everything arrive, and saves until nothing is left or the user has to give up. */
  private async finish() {
    const { ctx } = this.program;
    this.log.push('(the end)');
    if (this.program.offline) await this.take({ do: 'reconnect' });
    while (this.network.hasLate) await this.take({ do: 'deliver' });
    if (this.awaited.size || this.reads) throw new Fault('a call never ends', 'every reply has been delivered');
    const unsaved = () => ctx.hasChanges || !this.oracle.quiet;
    for (let saves = 0; unsaved(); saves++) {
      if (saves === LAST_SAVES) throw new Fault('the context cannot save', 'its conflicts keep coming back');
      await this.take({ do: 'save' });
      if (this.conflicts.size) await this.take({ do: 'resolve', choice: this.sequence.lastChoice });
      else if (saves && ctx.hasChanges) return this.giveUp();
    }
  }

  private async giveUp() {
    await this.take({ do: 'undo' });
    if (this.program.ctx.hasChanges) throw new Fault('changes are left after undo', `${[...this.pending()]}`);
    await this.take({ do: 'create', row: 'C99', values: {} });
    await this.take({ do: 'save' });
    if (!this.oracle.row('C99').exists) throw new Fault('the context cannot save', 'not even after undo');
  }

  private async take(step: Step) {
    const { oracle, network } = this;
    oracle.now++;
    this.steps++;
    const line = this.log.push(JSON.stringify(step)) - 1;
    if ((await this.perform(step)) === false) return void (this.log[line] += ' passed over');
    this.stage.count(step.do);
    await network.settle('fate' in step ? step.fate : undefined);
    if (this.failure) throw this.failure;
    const { holdings, offline } = this.program;
    if (!['set', 'remove'].includes(step.do) && !step.do.startsWith('rival')) holdings.holdWhatIsReachable();
    for (const row of oracle.rows.values())
      row.heldSince = holdings.get(row.tag) ? Math.min(row.heldSince, oracle.now) : Infinity;
    if (offline?.state.queued === 0 && !this.awaited.size) oracle.openSaves.clear();
    if (!oracle.quiet) return;
    oracle.settle();
    this.independence.check();
    checkContext(oracle, holdings, this.pending());
  }

  private async perform(step: Step): Promise<unknown> {
    const { oracle, network, world, program } = this;
    switch (step.do) {
      case 'set':
      case 'create':
      case 'remove':
      case 'undo':
        if (!editsOf(program, oracle, world)[step.do](step as never)) return false;
        return this.independence.acted(step);
      case 'resolve':
        this.independence.acted(step);
        return this.resolve(step.choice);
      case 'query':
        return this.read(this.queryOf(step).where({ world: world.number }).toArray());
      case 'load': {
        const entity = program.holdings.get(step.row);
        if (!entity || !['unchanged', 'modified'].includes(program.holdings.stateOf(entity))) return false;
        return this.read(program.ctx.load(entity, step.relation as never).then(() => []));
      }
      case 'save':
        return this.save(step);
      case 'retry':
      case 'discard': {
        const refusal = program.offline?.state.refused?.at(step.newest ? -1 : 0);
        if (!refusal) return false;
        this.independence.acted(step);
        if (step.do === 'retry') return this.save({ do: 'save' }, refusal);
        for (const { tag } of refusal.entities) this.conflicts.delete(tag);
        return editsOf(program, oracle, world).discard(refusal, this.lastSaveAt);
      }
      case 'deliver':
        return network.hasLate && network.deliver(step.newest);
      case 'watch':
        return this.watch(step);
      case 'push':
        return !!this.list && !network.down && this.push(this.list, step.late);
      case 'disconnect':
        return (network.down = !!program.offline);
      case 'reconnect':
        network.down = false;
        return program.offline ? void program.offline.replay().catch(() => {}) : false;
      case 'restart':
        return !!program.offline && this.restart(program.offline, step.crash);
      default:
        return (await world.applyRival(step)) && oracle.observe(await world.read(), 'rival');
    }
  }

  private async start() {
    const { world, network, records, oracle } = this;
    const url = this.stage.relay.urlFor(world.number);
    const onError = (error) => this.guarded(() => this.refused(error, Math.min(oracle.horizon, oracle.now), false));
    this.program = new Program(this.sequence, { url, world, network, records, onError });
    await this.program.offline?.flush();
  }

  private async restart(offline, crash?: boolean) {
    await (crash ? offline.flush() : offline.close());
    this.list?.end();
    this.list = undefined;
    this.program.end();
    await this.network.abandon();
    this.awaited.clear();
    this.conflicts.clear();
    this.reads = 0;
    for (const row of this.oracle.rows.values())
      Object.assign(row, { heldSince: Infinity, readAt: 0, wentUnseen: row.wentAlong });
    await this.start();
    for (const { error } of this.program.offline!.state.refused ?? [])
      for (const conflict of error.conflicts)
        this.conflicts.set(conflict.entity.tag, { conflict, askedAt: this.conflictTimes.get(conflict.entity.tag)! });
  }

  private queryOf({ type, include }: StepOf<'query' | 'watch'>) {
    const query = this.program.ctx.query(type);
    return include ? query.include(...(include as never[])) : query;
  }

  private read(reading: Promise<object[]>) {
    const { oracle, program } = this;
    const { now, quiet } = oracle;
    const traffic = ++this.traffic;
    const alone = this.reads++ === 0 && quiet;
    const done = (items: object[], error?: TierwireError) => {
      this.reads--;
      if (error && !UNANSWERED.includes(error.code)) throw new Fault(`a read fails with ${error.code}`, error.message);
      this.arrived(items, now, traffic === this.traffic++ && alone);
    };
    reading.then(
      (items) => program.ended || this.guarded(() => done(items)),
      (error) => program.ended || this.guarded(() => done([], error)),
    );
  }

  /** Overlapping reads have no order that a client could know, so a late one may bring older values back. */
  private arrived(items: object[], readAt: number, alone: boolean) {
    this.program.holdings.hold(items);
    for (const row of this.oracle.rows.values()) row.readAt = Math.min(row.readAt, readAt);
    if (alone) for (const { tag } of items) this.oracle.row(tag).readAt = readAt;
  }

  private async watch(step: StepOf<'watch'>) {
    if (this.list || this.network.down) return false;
    const { number } = this.world;
    const list = (this.list = new LiveList(this.stage.bystander.context()));
    const onError = (error) => (this.failure ??= new Fault('a live query ends', error.message));
    await list.start(this.queryOf(step), step.type, number, this.stage.relay.nextLine(number), onError);
    return this.push(list);
  }

  private async push(list: LiveList, late?: boolean) {
    const { oracle } = this;
    const { now } = oracle;
    const { shownAt } = list;
    await list.read(now);
    if (late) return;
    // After a save, a client asks for a state that is sure to be newer.
    for (let rounds = 0; (await list.deliver()) && rounds < 3; rounds++) await list.read(++oracle.now);
    this.traffic++;
    const current = list.shownAt >= now;
    if (current) this.stage.count('live update');
    this.arrived(list.items, current ? now : shownAt, current && oracle.quiet && !this.reads);
  }

  private save({ row, merge }: StepOf<'save'>, refusal?: Refusal) {
    const { oracle, program } = this;
    const { ctx, client, holdings, offline } = program;
    const entity = row ? holdings.get(row) : undefined;
    if (row && !entity) return false;
    const askedAt = (this.lastSaveAt = oracle.now);
    const named = row ? [row] : refusal?.entities.map(({ tag }) => tag);
    const { steps } = this;
    // A queued save leaves out what is earlier saves' to answer for.
    const carriesAll = !offline || (oracle.quiet && client.online);
    const alone = oracle.quiet && !named && carriesAll;
    this.independence.asked(!named, !!offline?.state.queued);
    this.traffic++;
    this.conflicts.clear();
    oracle.openSaves.add(askedAt);
    this.awaited.add(askedAt);
    const answered = (error?: TierwireError) => {
      this.awaited.delete(askedAt);
      if (error && UNANSWERED.includes(error.code)) return void this.log.push(`  ${error.code}`);
      if (error) this.refused(error, askedAt, alone && steps === this.steps);
      else {
        this.log.push('  saved');
        this.stage.count('saved');
        const rows = named?.map((tag) => oracle.row(tag)) ?? oracle.rows.values();
        if (carriesAll) checkSaved(oracle, rows, askedAt, 'a save succeeds without an edit');
        if (alone && steps === this.steps && ctx.hasChanges)
          throw new Fault('changes are left after a save of all', `${[...this.pending()]}`);
      }
      for (const open of oracle.openSaves)
        if (open <= askedAt && !this.awaited.has(open)) oracle.openSaves.delete(open);
    };
    (refusal?.retry() ?? ctx.save(entity, merge ? { onConflict: 'merge' } : {})).then(
      () => program.ended || this.guarded(answered),
      (error) => program.ended || this.guarded(() => answered(error)),
    );
    return true;
  }

  private refused(error: TierwireError, askedAt: number, alone: boolean) {
    const { oracle } = this;
    this.log.push(`  ${error.code}: ${error.message} ${error.conflicts?.map(({ entity }) => entity.tag)}`);
    this.stage.count(error.code);
    checkRefusal(oracle, error, alone);
    for (const conflict of error.conflicts) this.conflicts.set(conflict.entity.tag, { conflict, askedAt });
    for (const { entity } of error.conflicts) this.conflictTimes.set(entity.tag, askedAt);
    const named = error.conflicts.map(({ entity }) => oracle.row(entity.tag));
    for (const row of named.length ? named : oracle.rows.values()) row.reportedAt = ++oracle.now;
  }

  private resolve(choice: Choice) {
    const { resolve } = editsOf(this.program, this.oracle, this.world);
    const conflicts = [...this.conflicts.values()];
    this.conflicts.clear();
    for (const { conflict, askedAt } of conflicts) resolve(conflict, askedAt, choice);
    if (conflicts.length) this.stage.count(choice);
    return conflicts.length > 0;
  }

  private pending() {
    return new Set<string>(this.program.ctx.changes().map(({ entity }) => entity.tag));
  }

  /** For what happens between steps: its failure ends the step that is running. */
  private guarded(work: () => void) {
    try {
      work();
    } catch (error) {
      this.failure ??= error;
    }
  }
}
