import { untrackedSession } from './untracked-session.js';

// A general transformer would walk the whole reply to revive two dates.
function revive(row) {
  if (row?.changedAt) row.changedAt = new Date(row.changedAt);
  if (row?.placedAt) row.placedAt = new Date(row.placedAt);
  row?.lines?.forEach(revive);
  return row;
}

/** A session over JSON. `query` and `mutate` take the name of a request and its input. */
export function jsonSession(query, mutate) {
  return untrackedSession({
    detail: async (id) => revive(await query('detail', id)) ?? null,
    list: async (count) => (await query('list', count)).map(revive),
    lines: async (after, count) => (await query('lines', { after, count })).map(revive),
    insert: (orders) => mutate('insert', orders),
    async saveOrder(save) {
      const saved = await mutate('saveOrder', save);
      Object.values(saved).forEach(revive);
      return saved;
    },
    updateLines: async (changes) => (await mutate('updateLines', changes)).map(revive),
    removeLines: (lines) => mutate('removeLines', lines),
    revise: (id, revision) => mutate('revise', { id, ...revision }),
  });
}
