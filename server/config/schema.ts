import { claimsSchema } from './claims-schema.js';
import * as z from 'zod';
import { heapBytes, LONGEST_STRING, limitsFor, pendingCallsFor } from '../limits/defaults.js';
import { channelSchema, type DefinedNames, destinationSchema, entitySchema, reference } from './access-schema.js';
import { addressPattern, basePath, databaseUrl, filePath, listenHost, origin, route } from './locations.js';
import { securitySchema } from './security-schema.js';
import {
  asBoolean,
  choice,
  flag,
  integer,
  lifetime,
  list,
  mapping,
  named,
  section,
  shorthand,
  size,
  sizeUpTo,
  text,
  timeout,
  timeoutOrZero,
} from './values.js';

const heap = heapBytes();
const defaultLimits = limitsFor(heap);

export const defaultChannels = {
  http: { type: 'http', path: '/gateway' },
  socket: { type: 'websocket', path: '/socket' },
} as const;

/** A feature that is off unless it has settings; `true` turns it on with its defaults. */
function feature<Schema extends z.ZodType>(schema: Schema) {
  const optional = schema.optional();
  return shorthand<boolean, typeof optional>(optional, [{ type: ['boolean', 'string'] }], (value) => {
    const on = asBoolean(value);
    return on === undefined ? value : on ? {} : undefined;
  }).optional();
}

function serverSchema(baseDir: string) {
  const path = filePath(baseDir);
  const cors = mapping({
    origins: list(origin, { commas: 'split' })
      .prefault([])
      .describe('Origins whose pages may call the gateway, or "*".'),
    credentials: flag.default(false).describe('Whether those pages may send the login cookie.'),
  }).refine(({ origins, credentials }) => !(credentials && origins.includes('*')), {
    message: 'cannot be combined with the origin "*"; list the origins',
    path: ['credentials'],
  });
  return mapping({
    host: listenHost.default('127.0.0.1').describe('The address to listen on.'),
    port: integer(0, 65_535).default(4400).describe('The port to listen on; 0 picks a free one.'),
    basePath: basePath.default('').describe("A prefix for all of the gateway's routes."),
    tls: mapping({
      cert: path.describe('The PEM file of the certificate chain.'),
      key: path.describe('The PEM file of the private key.'),
    })
      .optional()
      .describe('Serve HTTPS.'),
    cors: section(cors).describe('Calls from pages of other origins.'),
    trustedProxies: list(addressPattern({ hostNames: false }), { commas: 'split' })
      .prefault([])
      .describe('Peers whose X-Forwarded-For and X-Forwarded-Proto are believed.'),
    compression: flag.default(true).describe('Compress large replies.'),
    static: path.optional().describe('A folder to serve at /.'),
    rateLimit: mapping({
      max: integer().describe('The most that one caller may send in a window.'),
      window: timeout.default(60_000).describe('The length of the window.'),
    })
      .optional()
      .describe('A limit on the rate of requests.'),
    maxPendingCalls: integer()
      .default(pendingCallsFor(heap))
      .describe('Calls in progress, past which new ones are refused.'),
    drainTimeout: timeoutOrZero.default(10_000).describe('How long shutting down waits for calls in progress.'),
    sessionTimeout: timeout.default(20 * 60_000).describe('How long an idle session-scoped service lives.'),
  });
}

function databaseSchema(baseDir: string) {
  const names = list(text, { filled: true }).optional();
  const introspect = mapping({
    schemas: names.describe('The schemas to read.'),
    tables: names.describe('The tables to take; all by default.'),
  });
  return mapping({
    url: databaseUrl
      .optional()
      .describe('The PostgreSQL URL. Without this key, an embedded server runs under .tierwire/.'),
    migrations: filePath(baseDir).optional().describe("The folder of the app's knex migrations."),
    poolSize: integer(1, 10_000).default(10).describe('Connections in each pool.'),
    pooler: flag.default(false).describe('`url` is a pooler in transaction mode, such as PgBouncer.'),
    directUrl: databaseUrl.optional().describe('A URL that bypasses the pooler, for listening to changes.'),
    replicas: list(databaseUrl).prefault([]).describe('URLs of streaming replicas to send queries to.'),
    introspect: feature(introspect).describe('Make entities of existing tables.'),
    logSql: flag.default(false).describe('Log each statement.'),
    claims: section(claimsSchema).describe(
      'Settings by which policies and triggers know the caller in each transaction, as in `app.user_id: $user.id`.',
    ),
    receiptLifetime: lifetime.default(30 * 86_400_000).describe('How long a resent save is recognized.'),
  }).transform((database) => ({ ...database, introspect: database.introspect ?? (false as const) }));
}

const limitsSchema = mapping({
  requestBytes: size.default(defaultLimits.requestBytes).describe('Bytes in one request.'),
  requestMemory: size.default(defaultLimits.requestMemory).describe('Estimated heap of one request once decoded.'),
  nesting: integer().default(defaultLimits.nesting).describe('Nesting of arrays and maps in a message.'),
  batchCalls: integer().default(defaultLimits.batchCalls).describe('Calls in one batch.'),
  entities: integer().default(defaultLimits.entities).describe('Entities in one message.'),
  filterNodes: integer().default(defaultLimits.filterNodes).describe("Nodes in one query's expressions."),
  includeDepth: integer().default(defaultLimits.includeDepth).describe('Relations in one include path.'),
  statementTimeout: timeout.default(defaultLimits.statementTimeout).describe('How long one SQL statement may run.'),
  rowBytes: sizeUpTo(LONGEST_STRING, '511MiB')
    .default(defaultLimits.rowBytes)
    .describe('Bytes in one row from the database, and so in one value.'),
  replyBytes: size.default(defaultLimits.replyBytes).describe('Bytes in one reply, or in one item of a stream.'),
  totalMemory: sizeUpTo(2 ** 40, '1024GiB')
    .default(defaultLimits.totalMemory)
    .describe('Estimated heap of all requests in progress.'),
  idleTimeout: timeout.default(defaultLimits.idleTimeout).describe('How long a stream or a reply may go unread.'),
});

/** Built for each input, so that paths and references are checked in the same pass as everything else. */
export function settingsSchema(baseDir: string, names: DefinedNames) {
  const constraint = reference('constraint', names.constraints);
  return mapping({
    server: section(serverSchema(baseDir)).describe('Where and how the gateway listens.'),
    database: section(databaseSchema(baseDir)).describe('The PostgreSQL database.'),
    modules: list(filePath(baseDir))
      .prefault([])
      .describe('TypeScript or JavaScript files that export entities and services.'),
    channels: named(channelSchema(names)).prefault(defaultChannels).describe('The endpoints that take calls.'),
    security: section(securitySchema(baseDir)).describe('Logins and constraints.'),
    destinations: section(named(destinationSchema(names))).describe('The services that can be called, by public name.'),
    entities: section(named(section(entitySchema(names)))).describe('Rules by entity; "*" sets a default.'),
    console: mapping({
      constraint: constraint.describe('Who may use the console.'),
      edit: flag.default(false).describe('Whether the console may change this file.'),
    })
      .optional()
      .describe('The admin console at /console.'),
    odata: feature(
      mapping({
        path: route.default('/odata').describe('The URL path, below `server.basePath`.'),
        pageSize: integer().default(1000).describe('Rows in one page.'),
      }),
    ).describe('The OData endpoint.'),
    metrics: mapping({ constraint: constraint.describe('Who may read the metrics.') })
      .optional()
      .describe('Prometheus metrics at /metrics.'),
    live: section(
      mapping({
        maxSubscriptions: integer().default(100).describe('Live queries on one socket.'),
        retention: lifetime.default(3_600_000).describe('How long the change feed is kept.'),
      }),
    ).describe('Live queries.'),
    log: section(
      mapping({
        level: choice('log level', ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'])
          .default('info')
          .describe('The least severe level that is logged.'),
      }),
    ).describe('Logging.'),
    limits: section(limitsSchema).describe('Past a limit, the answer is LIMIT_EXCEEDED.'),
  });
}
