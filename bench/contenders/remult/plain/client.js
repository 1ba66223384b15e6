import { remult, repo } from 'remult';
import { untrackedLines } from '../../untracked-lines.js';
import { Line, Order, Saves } from './model.js';

export function open(url) {
  remult.apiClient.url = `${url}/api`;
  const first = (limit) => ({ orderBy: { id: 'asc' }, limit });
  const include = { customer: true, lines: { include: { product: true } } };
  return {
    data: {
      load: (count) => repo(Order).find({ ...first(count), include }),
      insert: (orders) => Saves.insert(orders),
      edit: async (count) => untrackedLines(await repo(Line).find(first(count)), (changes) => Saves.update(changes)),
    },
  };
}
