import type { EntitySpec } from '../model/spec.js';
import { baseClassSource } from './base-class.js';
import { type ClassNames, classImports, classNamesOf } from './class-names.js';
import { Code, docComment, importLines, lineWidth, paragraphs, stringLiteral, wrapped } from './source-text.js';

export interface SourceFile {
  /** Relative to the output folder, with forward slashes. */
  path: string;
  text: string;
  /** The user's to edit: written only when it does not exist. */
  editable?: boolean;
  /** The table that it maps. */
  origin?: string;
}

/**
 * Two files for each entity: a base class with its columns and relations, which every run rewrites, and
 * the class itself, for the user's methods and rules. `index.ts` exports the classes and their list.
 */
export function entityFiles(entities: readonly EntitySpec[]): SourceFile[] {
  const classes = classNamesOf(entities.map((entity) => entity.name));
  const files = entities.flatMap((entity): SourceFile[] => {
    const { file } = classes(entity.name);
    const origin = entity.table && `${entity.schema ?? 'public'}.${entity.table}`;
    return [
      { ...sourceFile(`generated/${file}.ts`, baseClassSource(entity, classes)), origin },
      { ...sourceFile(`${file}.ts`, ownClassSource(entity, classes)), editable: true },
    ];
  });
  return [...files, sourceFile('index.ts', indexSource(entities, classes))];
}

export function sourceFile(path: string, lines: string[]): SourceFile {
  return { path, text: `${lines.join('\n')}\n` };
}

function ownClassSource(entity: EntitySpec, classes: ClassNames): string[] {
  const { identifier, base, file } = classes(entity.name);
  return [
    "import { Entity } from 'tierwire';",
    ...importLines('import', ['mapping', base], `./generated/${file}.js`),
    '',
    ...docComment('', entity.description),
    `@Entity(${stringLiteral(entity.name)}, mapping)`,
    `export class ${identifier} extends ${base} {`,
    '  // Your methods and rules go here. `tierwire generate` never changes this file.',
    '}',
  ];
}

function indexSource(entities: readonly EntitySpec[], classes: ClassNames): string[] {
  const names = entities.map((entity) => entity.name);
  const identifiers = names.map((name) => classes(name).identifier).sort();
  const references = identifiers.map((name) => new Code(name));
  const exported = `export { ${identifiers.join(', ')} };`;
  return paragraphs([
    classImports('import', names, classes, '.'),
    exported.length <= lineWidth ? [exported] : ['export {', ...identifiers.map((name) => `  ${name},`), '};'],
    wrapped('', 'export const entities = ', references, ';'),
  ]);
}
