import type { Row } from '../../shared/model/entity-type.js';
import type { RowCheck } from '../access/access.js';

const failed = new WeakMap<Row, readonly RowCheck[]>();

export const noteFailedChecks = (row: Row, checks: readonly RowCheck[]): void => void failed.set(row, checks);

/** Those of `checks` that a row from `readRows` fails. One that was not read with checks fails them all. */
export function failedChecks(row: Row | undefined, checks: readonly RowCheck[]): readonly RowCheck[] {
  const noted = checks.length && row ? failed.get(row) : undefined;
  if (!noted) return checks;
  return checks.filter((check) => noted.some(({ right, field }) => right === check.right && field === check.field));
}
