// Sorts PostgreSQL's errors (appendix A of its manual) by what brings them about.
import type pg from 'pg';

export type Fault =
  /** A value does not fit its type. */
  | 'value'
  /** A value is too large or too deep for PostgreSQL. */
  | 'size'
  | 'constraint'
  /** A trigger, a function or a rule refused the data, or failed on it. */
  | 'routine'
  /** A grant, a policy or a view's check option. */
  | 'denied'
  /** The relation does not take this kind of statement. */
  | 'unsupported'
  | 'timeout'
  | 'readOnly'
  /** It may pass when tried again. */
  | 'busy';

/** By code, or else by class. What is missing here is a fault of the SQL, the schema or the server, not of the data. */
const FAULTS: Readonly<Record<string, Fault>> = {
  '09': 'routine', // triggered_action_exception
  '0A': 'unsupported',
  '10': 'value', // XQuery
  '20': 'routine', // case_not_found
  '21': 'routine', // cardinality_violation
  '22': 'value',
  '23': 'constraint',
  '25006': 'readOnly',
  '27': 'routine', // triggered_data_change_violation
  '2F': 'routine',
  '38': 'routine',
  '39': 'routine',
  '40': 'busy',
  '40002': 'routine', // transaction_integrity_constraint_violation
  '42501': 'denied',
  '42809': 'unsupported', // wrong_object_type
  '428C9': 'unsupported', // generated_always
  '44': 'denied',
  '53': 'busy',
  '54': 'size',
  '55': 'busy',
  '55000': 'unsupported', // object_not_in_prerequisite_state
  '57': 'busy',
  '57014': 'timeout',
  '58': 'busy', // the server's disk or files
  '72': 'busy', // snapshot_too_old
  HV001: 'busy', // a foreign server is out of memory
  HV00N: 'busy', // or out of reach
  P0: 'routine',
};

// Some types report bad input with a code that is meant for bad SQL: tsquery, jsonpath, ltree, hstore, regclass and more.
const LIKE_BAD_SQL = /^(42601|42602|42622|42704|42725|42883|42P01|3F000|0A000|XX000)$/;
const TYPE_SOURCES =
  /^(ts(vector|query)\w*|jsonpath\w*|ltree\w*|ltxtquery\w*|lquery\w*|hstore\w*|_int_bool|cube\w*|seg\w*|isn|regproc|acl|xml|numeric|timestamp|date)\.[cly]$/;
// These look names up both for the parser, which gives a position, and for the `reg*` types, which do not.
const NAME_SOURCES = /^(namespace|parse_type|scan|varlena)\.[cl]$/;

function isBadInput({ code = '', file = '', position, where }: pg.DatabaseError, inRoutine: boolean): boolean {
  if (!LIKE_BAD_SQL.test(code)) return false;
  return TYPE_SOURCES.test(file) || (!inRoutine && NAME_SOURCES.test(file) && (!position || !!where));
}

/** The database's own code wrote the message, and chose the code. */
export const isRaised = ({ routine, code }: pg.DatabaseError): boolean =>
  routine === 'exec_stmt_raise' || routine === 'exec_stmt_assert' || code === 'P0001';

/** Any other code of a RAISE is only its author's label for a refusal. */
const keepsItsMeaning = ({ code = '', constraint, column }: pg.DatabaseError): boolean =>
  /^(40001|40P01|55P03|42501|44000|25006)$/.test(code) || (code.startsWith('23') && !!(constraint || column));

const isDynamic = (where: string): boolean => /^PL\/pgSQL.* EXECUTE$/.test(where.split('\n')[0] ?? '');

export function faultOf(error: pg.DatabaseError): Fault | undefined {
  const { code = '', where = '' } = error;
  const inRoutine = /PL\/\w+|SQL function/i.test(where);
  const fault = isBadInput(error, inRoutine) ? 'value' : (FAULTS[code] ?? FAULTS[code.slice(0, 2)]);
  if (isRaised(error) && !keepsItsMeaning(error)) return 'routine';
  // A routine that works a table's name out from the data, as one that routes rows does, has found no such table.
  if (/^(42P01|3F000)$/.test(code) && isDynamic(where)) return 'routine';
  return fault === 'value' && inRoutine ? 'routine' : fault;
}
