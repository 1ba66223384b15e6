import pg from 'pg';

const MOST_CAUSES = 4;
// PostgreSQL's `detail`, `where` and `hint` quote rows, and other errors' properties hold entities or credentials.
const NAMING_FACTS = ['code', 'schema', 'table', 'column', 'constraint', 'routine', 'syscall'] as const;

/** The message of a data exception quotes the offending value. */
const messageOf = (error: Error): string =>
  error instanceof pg.DatabaseError && error.code?.startsWith('22')
    ? error.message.replace(/".*"/s, '"…"')
    : error.message;

function describeError(error: unknown, depth = 0): object {
  if (!(error instanceof Error))
    return { message: typeof error === 'object' ? 'not an Error' : String(error as string) };
  const message = messageOf(error);
  const described: Record<string, unknown> = {
    type: error.constructor.name,
    message,
    stack: error.stack?.replace(error.message, () => message),
  };
  for (const name of NAMING_FACTS) {
    const fact: unknown = Reflect.get(error, name);
    if (typeof fact === 'string') described[name] = fact;
  }
  const cause: unknown = error.cause ?? (error instanceof AggregateError ? error.errors[0] : undefined);
  if (cause !== undefined && depth < MOST_CAUSES) described.cause = describeError(cause, depth + 1);
  return described;
}

/** For a logger: an error shows what failed and where, and none of the data that it carries. */
export const serializers = { err: (error: unknown): object | undefined => (error ? describeError(error) : undefined) };
