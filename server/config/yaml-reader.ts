import {
  type Document,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
  type Scalar,
  type YAMLMap,
} from 'yaml';
import { isPlainObject } from '../../shared/wire/values.js';
import { StartupError } from '../startup-error.js';
import { type Problem, problemsError, type SettingsPath } from './settings-error.js';
import { BadValue } from './values.js';
import { type Environment, isMasked, VariableMask } from './variables.js';
import { syntaxFaults } from './yaml-errors.js';

/** Anchors can nest and multiply without end. */
const maxValues = 200_000;
const maxDepth = 64;

/** Turns YAML into plain data, with variables filled in, and remembers the line of every key and item. */
export class YamlReader {
  readonly problems: Problem[] = [];
  readonly data: unknown;
  private readonly lines = new Map<string, number>();
  private readonly counter = new LineCounter();
  private readonly variables = new VariableMask();
  private readonly document: Document;
  private values = 0;

  constructor(
    text: string,
    private readonly name: string,
    private readonly env: Environment,
  ) {
    // A no-break space, which comes with text pasted from a web page, would turn indentation into part of a key.
    const spaced = text.replace(/^[ \u00A0]+|[:,{[-][ \u00A0]+/gm, (spaces) => spaces.replaceAll('\u00A0', ' '));
    this.document = parseDocument(this.variables.mask(spaced), {
      lineCounter: this.counter,
      prettyErrors: false,
      uniqueKeys: false,
      intAsBigInt: true,
      merge: false,
      schema: 'core',
      resolveKnownTags: false,
    });
    const errors = [...this.document.errors, ...this.document.warnings];
    if (errors.length > 0) {
      const faults = syntaxFaults(errors, text, this.counter);
      throw problemsError(faults.map(([line, cause]) => `${name}:${line}: invalid YAML: ${cause}.`));
    }
    this.data = this.read(this.document.contents, [], 0);
  }

  /** The place of a setting, or of the nearest thing around it that the file has. */
  readonly locate = (path: SettingsPath): string => {
    let found: SettingsPath = [];
    for (const step of path) {
      if (this.lines.has(JSON.stringify([...found, step]))) found = [...found, step];
      // An index that is not in the file belongs to a list written as its only item.
      else if (typeof step !== 'number') break;
    }
    const line = this.lines.get(JSON.stringify(found));
    return line === undefined ? this.name : `${this.name}:${line}`;
  };

  private mark(path: SettingsPath, node: unknown): void {
    if (isNode(node) && node.range) this.lines.set(JSON.stringify(path), this.counter.linePos(node.range[0]).line);
  }

  private refuse(path: SettingsPath, message: string): null {
    this.problems.push({ path, message });
    return null;
  }

  private read(node: unknown, path: SettingsPath, depth: number): unknown {
    if (++this.values > maxValues || depth > maxDepth) {
      throw new StartupError(`${this.locate(path)}: the settings nest or repeat too much. Does an anchor hold itself?`);
    }
    if (isAlias(node)) {
      const target = node.resolve(this.document);
      if (target) return this.read(target, path, depth + 1);
      return this.refuse(path, 'refers to no anchor above it; a value that starts with * needs quotes');
    }
    if (isMap(node)) return this.readMap(node, path, depth + 1);
    if (isScalar(node)) return this.readScalar(node, path);
    if (!isSeq(node)) return null;
    return node.items.map((item, index) => {
      this.mark([...path, index], item);
      return this.read(item, [...path, index], depth + 1);
    });
  }

  private readMap(map: YAMLMap, path: SettingsPath, depth: number): Record<string, unknown> {
    const result: Record<string, unknown> = {};
    const isMerge = (key: unknown) => isScalar(key) && key.value === '<<';
    // Earlier sources of a merge win over later ones, and the mapping's own keys over all of them.
    const sources = map.items
      .filter(({ key }) => isMerge(key))
      .flatMap(({ value }) => (isSeq(value) ? value.items : [value]));
    for (const source of sources.reverse()) {
      const merged = this.read(source, path, depth);
      if (isPlainObject(merged)) Object.assign(result, merged);
      else this.refuse(path, '"<<" merges mappings only');
    }
    const seen = new Map<string, string>();
    for (const { key, value } of map.items) {
      if (isMerge(key)) continue;
      const name = isScalar(key) ? (key.source ?? '') : '';
      const here = [...path, name];
      this.mark(here, key);
      if (name === '' || name === '__proto__' || isMasked(name)) {
        this.refuse(here, 'a key must be a plain name; "*" needs its quotes, and variables stand only in values');
      } else if (seen.has(name)) {
        this.refuse(here, `is given twice, first at ${seen.get(name)}`);
      } else {
        seen.set(name, this.locate(here));
        const item = this.read(value, here, depth);
        // As in Compose files, top-level x- keys only hold anchors.
        if (path.length > 0 || !name.startsWith('x-')) result[name] = item;
      }
    }
    return result;
  }

  private readScalar({ value, source }: Scalar, path: SettingsPath): unknown {
    if (typeof value === 'bigint') {
      // 01234 is a code, whose zero matters. Settings that want a number read it from text.
      if (source && /^0\d/.test(source)) return source;
      return Number.isSafeInteger(Number(value)) ? Number(value) : value;
    }
    if (typeof value !== 'string') return value;
    try {
      return this.variables.fill(value, this.env);
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      return this.refuse(path, error.message);
    }
  }
}
