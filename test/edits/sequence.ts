// What a user, a rival and the network do, as plain data.
import type { Value, Values } from './schema.js';

/** What becomes of the first request that a step causes. What is late waits for a `deliver` step. */
export type Fate = 'late request' | 'late reply' | 'lost request' | 'lost reply';
export type Choice = 'mine' | 'theirs' | 'merge';

export type RivalStep =
  | { do: 'rival sets'; row: string; field: string; value: Value }
  | { do: 'rival creates'; row: string; values: Values }
  | { do: 'rival removes'; row: string };

/** A step that cannot be taken, such as an edit of a row that the user does not hold, is passed over. */
export type Step =
  | RivalStep
  | { do: 'query'; type: string; include?: string[]; fate?: Fate }
  | { do: 'load'; row: string; relation: string; fate?: Fate }
  | { do: 'set'; row: string; field: string; value: Value; by?: 'key' | 'collection' }
  | { do: 'create'; row: string; values: Values }
  | { do: 'remove'; row: string }
  | { do: 'undo'; row?: string }
  | { do: 'save'; row?: string; merge?: boolean; fate?: Fate }
  | { do: 'resolve'; choice: Choice }
  | { do: 'deliver'; newest?: boolean; fate?: Fate }
  | { do: 'watch'; type: string; include?: string[] }
  | { do: 'push'; late?: boolean }
  | { do: 'retry' | 'discard'; newest?: boolean; fate?: Fate }
  | { do: 'disconnect' }
  | { do: 'reconnect'; fate?: Fate }
  | { do: 'restart'; crash?: boolean };

export interface Sequence {
  strategy: 'safety' | 'hungry' | 'greedy' | 'thrifty';
  /** Whether the context is kept in an offline store. */
  offline?: boolean;
  /** How the conflicts that are left at the end are resolved. */
  lastChoice: Choice;
  /** The links of the rows that are stored at the start. */
  rows: Record<string, Values>;
  steps: Step[];
}
