import type { Command } from 'commander';
import { migrateDatabase } from '../postgres/migrations/migrate.js';
import { loadModel } from '../app/load-model.js';
import { syncTriggers } from '../features/live/feed/triggers.js';
import { enableTypeScript, loadApplication } from '../app/modules.js';
import { type ProjectOptions, projectCommand, withProjectDatabase } from './project.js';
import { withProgress } from './terminal.js';

export function migrateCommand(): Command {
  return projectCommand('migrate', "apply the gateway's and the app's pending migrations, then exit").action(
    (options: ProjectOptions) =>
      withProjectDatabase(options, async ({ settings, url }) => {
        const log = (message: string): void => console.log(message);
        await enableTypeScript(settings);
        await withProgress('Migrating', migrateDatabase({ url, appMigrations: settings.database.migrations, log }));
        if (Object.values(settings.entities).some(({ triggers }) => triggers !== undefined)) {
          const { model } = await loadModel(url, settings, await loadApplication(settings));
          await syncTriggers({ url, settings, model, log });
        }
        console.log('The database is up to date.');
      }),
  );
}
