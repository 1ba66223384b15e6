// What decorators gather, in the standard form and in that of `experimentalDecorators` alike.

// Node 20 and Chromium lack it, and compilers hand decorators no metadata object without it.
(Symbol as { metadata?: symbol }).metadata ??= Symbol.for('Symbol.metadata');

/** A decorator's second argument: a standard context, or else a member's name, and nothing for a class. */
export type Context = Pick<DecoratorContext, 'name'> | string | symbol | undefined;

/** The class or the member that is decorated. */
export interface Decorated {
  readonly name: string | symbol | undefined;
  readonly metadata: DecoratorMetadataObject;
  readonly static?: boolean;
  readonly private?: boolean;
}

/** Without a standard context, `target` is the class or its prototype, and the class is given its metadata here. */
export function decoratedOf(target: unknown, context: Context): Decorated {
  if (typeof context === 'object') return context as Decorated;
  const isClass = typeof target === 'function';
  const owner = (isClass ? target : (target as object).constructor) as {
    name: string;
    [Symbol.metadata]: object | null;
  };
  if (!Object.hasOwn(owner, Symbol.metadata))
    Object.defineProperty(owner, Symbol.metadata, {
      value: Object.create(owner[Symbol.metadata] ?? null),
      writable: true,
    });
  return { name: context ?? owner.name, metadata: owner[Symbol.metadata] as DecoratorMetadataObject, static: isClass };
}

/** The list that a class's decorators gather under `key`. It starts as a copy of the parent class's. */
export function gathered<Item>({ metadata }: Decorated, key: symbol): Item[] {
  if (!metadata) throw new TypeError('These decorators need metadata: compile with TypeScript 5.2 or later.');
  if (!Object.hasOwn(metadata, key)) metadata[key] = [...((metadata[key] as Item[] | undefined) ?? [])];
  return metadata[key] as Item[];
}
