import pg from 'pg';
import { badRequest, TierwireError } from '../../shared/errors.js';
import { faultOf } from '../postgres/sqlstate.js';

// No such operator or function, a column outside GROUP BY or DISTINCT, types that do not meet.
const UNFIT_QUERY = /^(42883|42803|42P10|42P21|42P22|42804|42846|42725|0A000|54...)$/;

/** Rethrows what went wrong in a statement that was built from a query tree. */
export function explainQueryError(cause: unknown): never {
  if (!(cause instanceof pg.DatabaseError)) throw cause;
  const code = cause.code ?? '';
  if (code.startsWith('22') || faultOf(cause) === 'value' || UNFIT_QUERY.test(code)) {
    throw new TierwireError('BAD_REQUEST', `The database cannot run this query: ${cause.message}.`, { cause });
  }
  if (code === '55000')
    throw badRequest(`The database cannot run this query: ${cause.message}. ${cause.hint ?? ''}`.trim());
  throw cause;
}
