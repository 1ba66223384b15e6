import { assignNames, sortedBy } from './assign-names.js';
import { isIdentifier, pascalCase, reservedClassNames, wordsOf } from './identifiers.js';
import { importLines } from './source-text.js';

/** Where an entity's class lives. */
interface ClassName {
  identifier: string;
  /** The generated class that it extends. */
  base: string;
  /** Without folder and extension. */
  file: string;
}

export type ClassNames = (entity: string) => ClassName;

// Our own files, and names that Windows gives to devices.
const reservedFile = /^(index|routines|services|con|prn|aux|nul|com\d|lpt\d)$/;
const longestFileName = 60;

/** An entity's name on the wire can be any text; its class and its file need safe ones. */
export function classNamesOf(entities: readonly string[]): ClassNames {
  const identifiers = assignNames(entities, (name) => {
    const identifier = typeNameOf(name, 'Row');
    return { candidates: [identifier], rank: Number(identifier !== name) };
  });
  const files = assignNames(identifiers, ([, identifier]) => {
    // Normalized, as some file systems would do.
    const words = wordsOf(identifier.normalize('NFC')).join('-');
    const file = Array.from(words).slice(0, longestFileName).join('') || 'entity';
    return { candidates: [reservedFile.test(file) ? `${file}-entity` : file] };
  });
  const taken = identifiers.map(([, identifier]) => identifier);
  const bases = assignNames(files, ([[, identifier]]) => ({ candidates: [`${identifier}Base`] }), { taken });
  const names = new Map(bases.map(([[[entity, identifier], file], base]) => [entity, { identifier, base, file }]));
  return (entity) => {
    const found = names.get(entity);
    if (!found) throw new Error(`The entity ${JSON.stringify(entity)} is referred to but not described.`);
    return found;
  };
}

/** The name itself where it can name a class or an interface. `suffix` sets it apart from a reserved one. */
export function typeNameOf(name: string, suffix: string): string {
  const usable = isIdentifier(name) && !/^[a-z_$]/.test(name);
  const identifier = usable ? name : pascalCase(name, suffix);
  return reservedClassNames.has(identifier) ? identifier + suffix : identifier;
}

/** Imports of entity classes from `folder`, in the order of their files. */
export function classImports(
  keyword: 'import' | 'import type',
  entities: Iterable<string>,
  classes: ClassNames,
  folder: string,
): string[] {
  return sortedBy([...new Set(entities)].map(classes), ({ file }) => file).flatMap(({ identifier, file }) =>
    importLines(keyword, [identifier], `${folder}/${file}.js`),
  );
}
