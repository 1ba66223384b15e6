import type {
  AmongNode,
  CallNode,
  Expression,
  FieldNode,
  InNode,
  RelationNode,
  Selection,
  ValueNode,
} from '../../shared/query/tree.js';
import { Walker } from '../../shared/query/visitor.js';
import { LONGEST_PREPARED_LIST } from '../mapping/sql-builder.js';
import type { Column } from '../mapping/tables.js';
import { fingerprint } from './fingerprint.js';

/** All that the compiler asks about a value outside of `SqlBuilder.bind`. */
const classOf = (wire: unknown): string => (wire === null ? 'null' : typeof wire);

/**
 * Splits a query into `text`, which is equal for queries that differ only in their values, and `inputs`, the parts that
 * hold those values. Whatever decides the SQL outside of `SqlBuilder.bind` has to be added to it.
 */
export class Shape extends Walker {
  text = '';
  readonly inputs: object[] = [];
  private readonly slots = new Map<object, number>();
  private outputs: Map<string, number> | undefined;

  add(part: string | number | boolean | undefined): this {
    this.text += `${part},`;
    return this;
  }

  /** Gives the text so far, and starts another for further parts. Slots go on counting. */
  cut(): string {
    const { text } = this;
    this.text = '';
    return text;
  }

  /** For a text that a client chose, which must not pass for several parts. */
  name(name: string): this {
    return this.add(`${name.length}:${name}`);
  }

  /** A part may stand in several places, which then share its slot. */
  input(input: object): this {
    if (!this.slots.has(input)) this.slots.set(input, this.inputs.push(input) - 1);
    return this.add(this.slots.get(input));
  }

  slotOf(input: object): number | undefined {
    return this.slots.get(input);
  }

  columns(columns: readonly Column[]): this {
    for (const { field } of columns) this.add(field.index);
    return this.add('columns');
  }

  keys(keys: readonly unknown[] | undefined): this {
    if (!keys) return this.add('all');
    return this.input(keys).add(keys.length === 1 ? 'one' : keys.length > LONGEST_PREPARED_LIST ? 'many' : 'few');
  }

  expression(expression: Expression | undefined): this {
    this.walk(expression);
    return this.add('');
  }

  /** For what `Scope.shared` sees. Equal expressions share parameters there, so it matters which values are equal. */
  output(expression: Expression | undefined): this {
    const marker = new EqualValues(this, (this.outputs ??= new Map()));
    marker.walk(expression);
    return this.expression(expression);
  }

  /** All of an include but its own includes. */
  selection({ where, orderBy = [], skip, take }: Selection): this {
    for (const [by, direction, nulls] of orderBy) this.expression(by).add(direction).add(nulls);
    return this.add(orderBy.length).expression(where).add(skip).add(take);
  }

  override field([, path, level]: FieldNode): void {
    this.add('field').name(path).add(level);
  }

  override value(node: ValueNode): void {
    this.add('value').input(node).add(classOf(node[1]));
    if (node[2] !== undefined) this.name(node[2]);
  }

  override in(node: InNode): void {
    this.add('in')
      .input(node)
      .add(classOf(node[2].find((wire) => wire !== null)));
    super.in(node);
  }

  override relation(node: RelationNode): void {
    this.add(node[0]);
    super.relation(node);
  }

  override among(node: AmongNode): void {
    this.add('among').name(node[2]).name(node[3]).expression(node[4]);
    super.among(node);
  }

  override call(node: CallNode): void {
    this.add(node[0]).add(node.length);
    super.call(node);
  }
}

/** Numbers the values that it meets, giving equal ones the same number. */
class EqualValues extends Walker {
  constructor(
    private readonly shape: Shape,
    private readonly numbers: Map<string, number>,
  ) {
    super();
  }

  override value(node: ValueNode | InNode): void {
    const print = fingerprint(node);
    if (!this.numbers.has(print)) this.numbers.set(print, this.numbers.size);
    this.shape.add(`=${this.numbers.get(print)}`);
  }

  override in(node: InNode): void {
    this.value(node);
    super.in(node);
  }
}
