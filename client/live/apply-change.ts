import { sameWire } from '../../shared/model/codec.js';
import type { Row } from '../../shared/model/entity-type.js';
import type { QueryReply } from '../../shared/query/tree.js';
import type { LiveChange, RowPatch } from '../../shared/wire/live.js';

const applyPatch = (patch: RowPatch, former: ReadonlyArray<Row | null> = []): Row[] =>
  patch.flatMap((item) => (Array.isArray(item) ? [item] : (former.slice(item.at, item.at + item.count) as Row[])));

/** The reply that the query would get now. */
export function applyChange(former: QueryReply | undefined, { result, tables }: LiveChange): QueryReply {
  return {
    result: { ...result, rows: result.rows && applyPatch(result.rows, former?.result.rows) },
    tables: tables.map(({ type, rows, links, ...rest }) => {
      const before = former?.tables.find((table) => table.type === type);
      return { ...rest, type, rows: applyPatch(rows, before?.rows), links: links === true ? before?.links : links };
    }),
  };
}

const contentOf = ({ result, tables }: QueryReply): unknown[] => [
  result.count,
  result.rows,
  tables.map(({ fields, rows, links = {} }) => [fields, rows, Object.entries(links)]),
];

export const sameReply = (a: QueryReply, b: QueryReply): boolean => a === b || sameWire(contentOf(a), contentOf(b));
