import type { Files } from './write-app.js';

/** An app around generated entities. The URL goes to `.env`, since it may hold a password. */
export function databaseAppFiles(url: string, firstEntity: string): Files {
  const settings = `# yaml-language-server: $schema=./node_modules/tierwire/tierwire.schema.json
server:
  port: \${PORT:-4400}

database:
  url: \${DATABASE_URL} # from .env

modules: [./shared/entities/index.ts, ./server/report-service.ts]

security:
  constraints:
    # Before others use this app, add "login: builtin" and constraints with roles.
    local: { allow: [127.0.0.1, "::1"] }

destinations:
  reports: { source: ReportService, constraint: local }

entities:
  "*": { read: local, write: local }

console: { constraint: local }
`;
  const service = `import { type Call, Remote, RemotingService } from 'tierwire/server';
import * as model from '../shared/entities/index.js';

@RemotingService('ReportService')
export class ReportService {
  @Remote()
  count(call: Call): Promise<number> {
    return call.db.query(model.${firstEntity}).count();
  }
}
`;
  const client = `import { connect } from 'tierwire/client';
import type { ReportService } from '../server/report-service.js';
import * as model from '../shared/entities/index.js';

async function main(): Promise<void> {
  const client = connect({ url: \`http://127.0.0.1:\${process.env.PORT ?? 4400}\`, entities: model.entities });
  const ctx = client.context();
  console.log(await ctx.query(model.${firstEntity}).first());
  console.log(\`Rows in all: \${await ctx.service<ReportService>('reports').count()}.\`);
  await client.close();
}

main().catch((error: Error) => {
  console.error(error.message);
  process.exitCode = 1;
});
`;
  return new Map([
    ['tierwire.yaml', settings],
    ['.env', `DATABASE_URL="${url.replaceAll('"', '%22').replaceAll('\\', '%5C')}"\n`],
    ['server/report-service.ts', service],
    ['client/main.ts', client],
  ]);
}
