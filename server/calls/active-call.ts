import type { FastifyBaseLogger } from 'fastify';
import type { TierwireError } from '../../shared/errors.js';
import type { EntityType } from '../../shared/model/entity-type.js';
import { buildFilter } from '../../shared/query/filter.js';
import { entityScope } from '../../shared/query/scope.js';
import { allOf, type Expression } from '../../shared/query/tree.js';
import type { CallExtras, TracedStatement, WireCall } from '../../shared/wire/envelope.js';
import { Database } from './db/database.js';
import { Workspace } from '../write/workspace/workspace.js';
import { UNCOUNTED } from '../limits/defaults.js';
import { MemoryClaim } from '../limits/memory-claim.js';
import type { Pool } from '../postgres/session/pool.js';
import type { Replica } from '../postgres/session/replicas.js';
import { Session } from '../postgres/session/session.js';
import { serializers } from './log-errors.js';
import type { Access } from '../access/access.js';
import { CallerAccess } from '../access/caller-access.js';
import { claimsSql } from '../access/database-claims.js';
import type { User } from '../access/caller.js';
import type { Call } from '../services/call.js';
import type { TokenStore } from '../auth/token-store.js';
import type { UserStore } from '../auth/user-store.js';
import { CallAccounts } from './call-accounts.js';
import { requestHeaders } from './request-headers.js';
import type { Origin } from './origin.js';
import type { Rules } from './rules.js';
import type { Runtime } from './runtime.js';

const NO_EXTRAS: CallExtras = Object.freeze({});

/** One call in progress. Its parts are made on first use, since most calls need few of them. */
export class ActiveCall implements Call {
  readonly rules: Rules;
  readonly id: number;
  readonly destination: string;
  readonly method: string;
  readonly args: unknown[];
  readonly extras: CallExtras;
  /** Set once the destination and the method are known to exist. */
  resolved = false;
  streaming = false;
  deadline: NodeJS.Timeout | undefined;
  cancellation: TierwireError | undefined;
  /** Wakes whoever waits for the call when it is cancelled. */
  onCancel: ((reason: TierwireError) => void) | undefined;
  trace: TracedStatement[] | undefined;
  openAccounts: CallAccounts | undefined;
  openMemory: MemoryClaim | undefined;
  openSession: Session | undefined;
  openWorkspace: Workspace | undefined;
  /** The replica that answers it, if one does. */
  replica: Replica | undefined;
  #ended = false;
  #replicaSession: Session | undefined;
  #db: Database | undefined;
  #access: Access | undefined;
  #clientAccess: Access | undefined;
  #controller: AbortController | undefined;
  #headers: Call['headers'] | undefined;
  #log: FastifyBaseLogger | undefined;

  constructor(
    readonly runtime: Runtime,
    readonly origin: Origin,
    call: WireCall,
  ) {
    this.rules = runtime.rules;
    this.id = call[0];
    this.destination = call[1];
    this.method = call[2];
    this.args = call[3];
    this.extras = call[4] ?? NO_EXTRAS;
  }

  get user(): User | null {
    return this.origin.caller.user;
  }

  get address(): string {
    return this.origin.caller.address;
  }

  get headers(): Call['headers'] {
    return (this.#headers ??= requestHeaders(this.origin.request));
  }

  get users(): UserStore {
    return this.#accounts.users;
  }

  get tokens(): TokenStore {
    return this.#accounts.tokens;
  }

  get #accounts(): CallAccounts {
    return (this.openAccounts ??= new CallAccounts(this.session, this.runtime.logins));
  }

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.cancellation) this.#controller.abort(this.cancellation);
    return this.#controller.signal;
  }

  get log(): FastifyBaseLogger {
    const { requestId, caller } = this.origin;
    const call = `${this.destination}.${this.method}`;
    const facts = { requestId, user: caller.user?.id, address: caller.address, call };
    return (this.#log ??= this.runtime.log.child(facts, { serializers }));
  }

  get db(): Database {
    return (this.#db ??= new Database(this.workspace, this.access));
  }

  /** The caller's rules as they hold for service code. */
  get access(): Access {
    return (this.#access ??= this.#accessFor(false));
  }

  /** The caller's rules as they hold for the client itself. */
  get clientAccess(): Access {
    return (this.#clientAccess ??= this.#accessFor(true));
  }

  /** See `claimsSql`. */
  get databaseClaims(): string | undefined {
    return claimsSql(this.runtime.settings.database.claims, this.user);
  }

  get mayUseConsole(): boolean {
    return this.rules.policy.constraints.check(this.rules.settings.console?.constraint, this.origin.caller).allowed;
  }

  /** For its rows and its reply. */
  get memory(): MemoryClaim {
    if (this.openMemory) return this.openMemory;
    const { callerKey, claim } = this.origin;
    this.openMemory = new MemoryClaim(this.runtime.memory, callerKey, claim);
    if (this.#ended) this.openMemory.release();
    return this.openMemory;
  }

  /** On the primary. */
  get session(): Session {
    return (this.openSession ??= this.#sessionOn(this.runtime.pool));
  }

  /** For the call's one read, which `replica` is to answer. */
  sessionOnReplica(replica: Replica): Session {
    this.replica = replica;
    return (this.#replicaSession = this.#sessionOn(replica.pool));
  }

  get workspace(): Workspace {
    return (this.openWorkspace ??= new Workspace(
      this.runtime.data,
      this.session,
      this,
      this.access,
      this.clientAccess,
    ));
  }

  /** Forgets all entities, for another attempt at the whole call. */
  startOver(): void {
    this.openWorkspace = undefined;
    this.#db = undefined;
  }

  /** Leaves its memory to the door, which still has the reply to send. */
  end(): void {
    const { openMemory: memory, origin } = this;
    this.#ended = true;
    if (memory && memory.bytes >= UNCOUNTED.reply && origin.keep) origin.keep(memory, this.streaming);
    else memory?.release();
  }

  cancel(reason: TierwireError): void {
    if (this.cancellation) return;
    this.cancellation = reason;
    this.openSession?.cancel(reason);
    this.#replicaSession?.cancel(reason);
    this.onCancel?.(reason);
    this.#controller?.abort(reason);
  }

  #sessionOn(pool: Pool): Session {
    const { logSql } = this.rules.settings.database;
    const observe = (sql: string, milliseconds: number): void => {
      this.trace?.push({ sql, milliseconds });
      if (logSql) this.log.info({ sql, milliseconds }, 'SQL');
    };
    const onHookError = (error: unknown): void => this.log.error({ err: error }, 'A hook failed after the commit');
    const session = new Session(
      pool,
      this.memory,
      logSql || this.trace ? observe : undefined,
      onHookError,
      this.databaseClaims,
    );
    if (this.cancellation) session.cancel(this.cancellation);
    return session;
  }

  #accessFor(forClient: boolean): Access {
    const intercept = (type: EntityType): Expression | undefined => {
      const filters = this.runtime.data.hooks.get(type)?.map((hooks) => hooks.filter?.(this));
      return (
        filters &&
        allOf(...filters.map((filter) => (filter === undefined ? undefined : buildFilter(entityScope(type), filter))))
      );
    };
    return new CallerAccess(this.rules.policy, this.origin.caller, forClient, intercept);
  }
}
