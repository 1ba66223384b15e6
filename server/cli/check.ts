import type { Command } from 'commander';
import { describeDifference } from '../mapping/introspection/compare-model.js';
import { loadModel } from '../app/load-model.js';
import { compileRules } from '../calls/rules.js';
import { accessReport } from '../access/access-report.js';
import { loadApplication } from '../app/modules.js';
import { arrangeHooks } from '../write/hooks/define-hooks.js';
import { type Project, type ProjectOptions, projectCommand, withProjectDatabase } from './project.js';
import { withProgress } from './terminal.js';

async function check({ settings, url }: Project): Promise<void> {
  const application = await loadApplication(settings);
  const { model, differences, warnings } = await withProgress(
    'Reading the database',
    loadModel(url, settings, application),
  );
  const { services } = application;
  console.log(
    accessReport(compileRules(settings, model, services), model, services, arrangeHooks(model, application.hooks)).join(
      '\n',
    ),
  );
  console.log('\nModel and database');
  for (const warning of warnings) console.log(`  warning: ${warning}`);
  for (const difference of differences) console.log(`  ${difference.severity}: ${describeDifference(difference)}`);
  if (!differences.length) console.log(`  The ${model.types.size} entities match their tables.`);
  if (differences.some(({ severity }) => severity === 'error')) {
    console.log('  If migrations are pending, run "tierwire migrate" first.');
    process.exitCode = 1;
  }
}

export function checkCommand(): Command {
  return projectCommand(
    'check',
    'check the settings, print who can reach what, and compare the entities with the database',
  ).action((options: ProjectOptions) => withProjectDatabase(options, check));
}
