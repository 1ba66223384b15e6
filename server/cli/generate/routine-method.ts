import { assignNames } from '../../../shared/codegen/assign-names.js';
import { camelCase, reservedWords } from '../../../shared/codegen/identifiers.js';
import {
  Code,
  docComment,
  lineWidth,
  signature,
  stringLiteral,
  templateText,
  wrapped,
} from '../../../shared/codegen/source-text.js';
import { valueTypeOf } from '../../../shared/codegen/value-type.js';
import { memberName } from '../../mapping/introspection/map-tables.js';
import type { Routine, RoutineParameter, RoutineValue } from '../../mapping/introspection/read-routines.js';

/** How a routine is called: the SQL around its arguments, and how rows become the method's result. */
interface CallShape {
  start: string;
  end: string;
  /** The type of a row of the statement, when the method reads it. */
  row?: string;
  /** What follows the statement, such as `.as(Customer)`. */
  suffix?: string;
  returns: string;
  /** The result, from `rows`. */
  result?: string;
}

const locals = ['rows', 'statement', 'withDefaults', 'jsonText'];

/** `entityClass` is given when the routine returns the rows of an entity's table. */
export function routineMethod(routine: Routine, name: string, entityClass: string | undefined): string[] {
  // A procedure's OUT parameters have a place in its call, where a function's have none.
  const passed = routine.parameters.filter(({ mode }) => mode !== 'out' || routine.isProcedure);
  const named = assignNames(passed, (parameter) => {
    const wanted = camelCase(parameter.name, `argument${passed.indexOf(parameter) + 1}`);
    const isTaken = reservedWords.has(wanted) || locals.includes(wanted) || wanted === entityClass;
    return { candidates: [isTaken ? `${wanted}_` : wanted] };
  });
  const declared = named
    .filter(([{ mode }]) => mode !== 'out')
    .map(([parameter, name]) => `${name}${parameter.optional ? '?' : ''}: ${nullableTypeOf(parameter)}`);
  const shape = routine.isProcedure ? procedureShape(routine) : functionShape(routine, entityClass);
  return [
    ...docComment('  ', routine.comment),
    ...signature('  ', `async ${name}`, declared, `: Promise<${shape.returns}> {`),
    ...statementSource(shape, named),
    ...(shape.result ? [`    return ${shape.result};`] : []),
    '  }',
  ];
}

function statementSource(shape: CallShape, named: Array<[RoutineParameter, string]>): string[] {
  const { start, end, row, suffix = '', result } = shape;
  const call = `    ${result ? 'const rows = ' : ''}await this.#db.sql${row ? `<${row}>` : ''}`;
  if (named.some(([parameter]) => parameter.optional)) {
    const given = named.map(([parameter, name]) => ({
      name: parameter.nameSql,
      value: new Code(valueSource(parameter, name)),
      type: parameter.typeSql,
      variadic: parameter.mode === 'variadic' || undefined,
    }));
    return [
      '    const statement = withDefaults(',
      `      ${stringLiteral(start)},`,
      ...wrapped('      ', '', given, ','),
      `      ${stringLiteral(end)},`,
      '    );',
      `${call}(...statement)${suffix};`,
    ];
  }
  const given = named.map(([parameter, name]) => {
    const prefix = parameter.mode === 'variadic' ? 'variadic ' : '';
    return `${prefix}\${${valueSource(parameter, name)}}::${templateText(parameter.typeSql)}`;
  });
  const sql = templateText(start) + given.join(', ') + templateText(end);
  const line = `${call}\`${sql}\`${suffix};`;
  return line.length <= lineWidth ? [line] : [`${call}\``, `      ${sql}`, `    \`${suffix};`];
}

function valueSource({ mode, type }: RoutineParameter, name: string): string {
  if (mode === 'out') return 'null';
  if (type === 'json' || type === 'jsonb') return `jsonText(${name})`;
  return type === 'json[]' || type === 'jsonb[]' ? `${name} && ${name}.map(jsonText)` : name;
}

function functionShape({ nameSql, result, returnsSet }: Routine, entityClass: string | undefined): CallShape {
  if (result.kind === 'void') return { start: `select ${nameSql}(`, end: ')', returns: 'void' };
  if (result.kind === 'scalar') {
    const type = nullableTypeOf(result.value);
    return {
      start: `select ${nameSql}(`,
      end: ') as value',
      row: `{ value: ${type} }`,
      returns: returnsSet ? `Array<${type}>` : type,
      result: returnsSet ? 'rows.map((row) => row.value)' : 'rows[0]?.value ?? null',
    };
  }
  const start = `select * from ${nameSql}(`;
  // A function that gives no row of a composite type gives one whose columns are all null.
  const filter = result.table && !returnsSet ? ' where not (row(result.*) is null)' : '';
  if (entityClass) {
    return {
      start,
      end: filter ? `) as result${filter}` : ')',
      suffix: `.as(${entityClass})`,
      returns: returnsSet ? `${entityClass}[]` : `${entityClass} | null`,
      result: returnsSet ? 'rows' : 'rows[0] ?? null',
    };
  }
  const columns = propertiesOf(result.columns);
  const row = rowTypeOf(columns);
  const end = `) as result(${columns.map(([, name]) => `"${name}"`).join(', ')})${filter}`;
  if (returnsSet) return { start, end, row, returns: `Array<${row}>`, result: 'rows' };
  return filter
    ? { start, end, row, returns: `${row} | null`, result: 'rows[0] ?? null' }
    : { start, end, row, returns: row, result: 'rows[0]!' };
}

function procedureShape({ nameSql, result }: Routine): CallShape {
  const call = { start: `call ${nameSql}(`, end: ')' };
  if (result.kind !== 'row') return { ...call, returns: 'void' };
  // CALL cannot rename its columns.
  const columns = result.columns.map((column, index) => ({ ...column, name: column.name || `column${index + 1}` }));
  const properties = propertiesOf(columns);
  const values = properties.map(([column, name]) => `${name}: rows[0]?.[${stringLiteral(column.name)}] ?? null`);
  return {
    ...call,
    row: rowTypeOf(columns.map((column) => [column, stringLiteral(column.name)])),
    returns: rowTypeOf(properties),
    result: `{ ${values.join(', ')} }`,
  };
}

function propertiesOf(columns: RoutineValue[]): Array<[RoutineValue, string]> {
  return assignNames(columns, (column) => ({
    candidates: [memberName(camelCase(column.name, `column${columns.indexOf(column) + 1}`))],
  }));
}

function rowTypeOf(properties: Array<[RoutineValue, string]>): string {
  return `{ ${properties.map(([column, name]) => `${name}: ${nullableTypeOf(column)}`).join('; ')} }`;
}

/** PostgreSQL promises nothing about nulls in the arguments and results of a routine. */
function nullableTypeOf(value: RoutineValue): string {
  return `${valueTypeOf(value)} | null`;
}
