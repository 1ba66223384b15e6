// Changes YAML by splicing its text. Printing the document again would restyle lines that nobody edited.
import {
  isMap,
  isNode,
  isPair,
  isScalar,
  isSeq,
  type Node,
  parseDocument,
  stringify,
  type YAMLMap,
  type YAMLSeq,
} from 'yaml';
import { badRequest } from '../../../shared/errors.js';

export type Leaf = string | boolean | string[];

type Collection = YAMLMap | YAMLSeq;

const keyOf = (key: unknown): string | undefined => (isScalar(key) ? key.source : undefined);
const startOf = (item: unknown): number => ((isPair(item) ? item.key : item) as Node).range?.[0] ?? 0;

function scalarText(value: string | boolean): string {
  const plain = typeof value !== 'string' || (/^[^\s,[\]{}:#]+$/.test(value) && stringify(value) === `${value}\n`);
  return plain ? String(value) : JSON.stringify(value);
}

/** `value` inside a mapping for each step of `path`. */
function flowText([step, ...rest]: string[], value: Leaf): string {
  if (step !== undefined) return `{ ${scalarText(step)}: ${flowText(rest, value)} }`;
  return Array.isArray(value) ? `[${value.map(scalarText).join(', ')}]` : scalarText(value);
}

export class YamlText {
  constructor(public text: string) {}

  set(path: string[], value: Leaf): void {
    const { map, depth, pair } = this.find(path);
    const [step = '', ...rest] = path.slice(depth);
    if (!pair) return this.append(map, `${scalarText(step)}: ${flowText(rest, value)}`);
    const old = pair.value;
    if (isSeq(old) && Array.isArray(value)) return this.setItems(path, value);
    if (isNode(old) && startOf(old) < this.endOf(old))
      return this.splice(startOf(old), this.endOf(old), flowText(rest, value));
    const afterColon = this.text.indexOf(':', this.endOf(pair.key)) + 1;
    this.splice(afterColon, afterColon, ` ${flowText(rest, value)}`);
  }

  /** A mapping that loses its last key goes too. */
  remove(path: string[]): void {
    const { map, depth, pair } = this.find(path);
    if (!pair || depth < path.length - 1) return;
    if (map.items.length === 1 && depth > 0) this.remove(path.slice(0, -1));
    else this.cut(map, pair);
  }

  /** The deepest mapping on the path, and its entry for the next step. */
  private find(path: string[]): { map: YAMLMap; depth: number; pair: YAMLMap['items'][number] | undefined } {
    let map: unknown = parseDocument(this.text).contents;
    for (let depth = 0; isMap(map); depth++) {
      const pair = map.items.find(({ key }) => keyOf(key) === path[depth]);
      const empty = isScalar(pair?.value) && pair.value.value === null;
      if (!pair || empty || depth === path.length - 1) return { map, depth, pair };
      map = pair.value;
    }
    throw badRequest(`${path.join('.')} comes from a YAML anchor. Edit the file itself.`);
  }

  /** Item by item, so that those that stay keep their comments. */
  private setItems(path: string[], wanted: string[]): void {
    const list = (): YAMLSeq => this.find(path).pair?.value as YAMLSeq;
    const textOf = (item: unknown): string => keyOf(item) ?? '';
    for (const item of wanted) if (!list().items.map(textOf).includes(item)) this.append(list(), scalarText(item));
    for (let at = list().items.length - 1; at >= 0; at--) {
      const current = list();
      if (!wanted.includes(textOf(current.items[at]))) this.cut(current, current.items[at]);
    }
  }

  private append(collection: Collection, item: string): void {
    const last: unknown = collection.items.at(-1);
    const start = startOf(collection);
    if (!last) return this.splice(start, this.endOf(collection), isMap(collection) ? `{ ${item} }` : `[${item}]`);
    const end = this.endOf(last);
    if (collection.flow) return this.splice(end, end, `, ${item}`);
    const indent = ' '.repeat(start - this.lineStart(start));
    this.splice(this.lineEnd(end), this.lineEnd(end), `\n${indent}${isSeq(collection) ? '- ' : ''}${item}`);
  }

  private cut(collection: Collection, item: unknown): void {
    const [start, end] = [startOf(item), this.endOf(item)];
    if (!collection.flow) return this.splice(this.lineStart(start), this.lineEnd(end) + 1, '');
    const after = /^\s*, */.exec(this.text.slice(end))?.[0] ?? '';
    const before = after ? '' : (/, *$/.exec(this.text.slice(this.lineStart(start), start))?.[0] ?? '');
    this.splice(start - before.length, end + after.length, '');
  }

  /** Where the content ends. A block's own range runs on over the comments that follow it. */
  private endOf(item: unknown): number {
    if (isPair(item)) return Math.max(this.endOf(item.key), this.endOf(item.value));
    if ((isMap(item) || isSeq(item)) && !item.flow) return this.endOf(item.items.at(-1));
    return isNode(item) ? this.text.slice(0, item.range?.[1]).trimEnd().length : 0;
  }

  private lineStart(at: number): number {
    return this.text.slice(0, at).lastIndexOf('\n') + 1;
  }

  private lineEnd(at: number): number {
    return `${this.text}\n`.indexOf('\n', at);
  }

  private splice(start: number, end: number, replacement: string): void {
    this.text = this.text.slice(0, start) + replacement + this.text.slice(end);
  }
}
