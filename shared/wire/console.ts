// What the `$console` destination and the console's page tell each other.
import type { MethodDescription } from '../model/description.js';

export interface ChannelInfo {
  name: string;
  type: 'http' | 'websocket';
  path: string;
}

/** All that the page knows before anyone has signed in. */
export interface Boot {
  login: 'password' | 'token' | 'none';
  channel: Omit<ChannelInfo, 'name'>;
}

export interface ConstraintRule {
  roles?: string[];
  allow?: string[];
  deny?: string[];
  secure?: boolean;
}

export interface ConstraintInfo {
  name: string;
  description: string;
  /** Absent for a built-in one. */
  rule?: ConstraintRule;
}

/** A place in the settings that takes the name of a constraint. */
export interface Slot {
  label: string;
  /** Absent when the console cannot assign it. */
  path?: string[];
  /** The constraint in force. */
  constraint?: string;
  /** The wider setting that supplies `constraint`, such as `entities.*.read`. */
  inheritedFrom?: string;
  /** In the place of `constraint`, where there are several or the right depends on the row. */
  grants?: Array<{ constraint: string; where?: string }>;
  /** What holds while it has no constraint. */
  unset: string;
}

export interface SlotGroup {
  kind: 'gateway' | 'destination' | 'entity';
  name: string;
  notes: string[];
  slots: Slot[];
  /** An entity's fields that could take a rule. */
  fields?: string[];
}

export interface MethodInfo extends MethodDescription {
  constraint?: string;
  /** Whether the console's user passes its constraints. */
  allowed: boolean;
}

export interface DestinationInfo {
  name: string;
  description?: string;
  scope: string;
  constraint?: string;
  channels: string[];
  methods: MethodInfo[];
}

export interface Overview {
  address: string;
  channels: ChannelInfo[];
  constraints: ConstraintInfo[];
  destinations: DestinationInfo[];
  groups: SlotGroup[];
  /** Why the rules cannot be edited here, if they cannot. */
  rulesLocked?: string;
  users: 'none' | 'list' | 'manage';
}

export interface EntityTarget {
  entity: string;
  right: 'read' | 'insert' | 'update' | 'delete';
  field?: string;
  /** The values of one row's key. */
  key?: string[];
}

export interface Question {
  /** Null for a caller who is not signed in. */
  roles: string[] | null;
  /** A name or an id. The gateway's own users have their stored roles and claims. */
  user?: string;
  claims?: Record<string, unknown>;
  address: string;
  secure: boolean;
  channel: string;
  target: { destination: string; method: string } | EntityTarget;
}

export interface Explanation {
  allowed: boolean;
  /** Who the question's `user` was taken to be. */
  caller?: { id: string | number; roles: string[] };
  /** The error that the caller would get. */
  refusal?: { code: string; message: string };
  steps: Array<{ title: string; outcome: 'allows' | 'refuses' | 'limits'; reason: string }>;
}

export type RuleEdit = { constraint: string; rule: ConstraintRule | null } | { path: string[]; assign: string | null };

/** The constraints as the file has them, with `${VAR}` unfilled. */
export interface WrittenRules {
  version: string;
  constraints: Record<string, ConstraintRule>;
}

export interface Preview {
  file: string;
  version: string;
  diff: Array<{ kind: 'added' | 'removed' | 'same' | 'gap'; line?: number; text: string }>;
  /** Why it cannot be applied. */
  problem?: string;
  warning?: string;
}

export interface UserInfo {
  id: number;
  name: string;
  roles: string[];
  claims: Record<string, unknown>;
}

/** What is not named stays as it is. A claim that is null is removed. */
export interface UserChanges {
  addRoles: string[];
  removeRoles: string[];
  claims: Record<string, unknown>;
}

export interface MethodActivity {
  name: string;
  /** One number for each interval, the oldest first. */
  calls: number[];
  errors: number[];
  /** The mean, in milliseconds; null where nothing was timed. */
  latency: Array<number | null>;
  mean: number | null;
  slowest: number | null;
}

export interface Failure {
  at: number;
  name: string;
  code: string;
  user?: string;
  requestId: string;
}

export interface ActivityReport {
  intervalSeconds: number;
  running: number;
  total: MethodActivity;
  methods: MethodActivity[];
  failures: Failure[];
}

export interface QueryPlan {
  sql: string;
  values: unknown[];
  plan: string;
}
