import { basename } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { badRequest, TierwireError } from '../../../shared/errors.js';
import type { Preview, RuleEdit, WrittenRules } from '../../../shared/wire/console.js';
import { readSettings } from '../../config/load-settings.js';
import type { Settings } from '../../config/settings.js';
import type { ActiveCall } from '../../calls/active-call.js';
import type { Rules } from '../../calls/rules.js';
import type { Runtime } from '../../calls/runtime.js';
import { StartupError } from '../../startup-error.js';
import { whyRulesAreLocked } from './overview.js';
import { RulesDraft } from './rules-draft.js';
import { changedMeanwhile, readSettingsFile, replaceSettingsFile, type SettingsFile } from './settings-file.js';

const accessOf = ({ security, channels, destinations, entities, console, metrics, server }: Settings): unknown => [
  Object.values(channels).map(({ constraint }) => constraint),
  [security.constraints, security.memberships, destinations, entities],
  [console, metrics, server.trustedProxies],
];

const asInvalid = (error: unknown): unknown =>
  error instanceof StartupError ? new TierwireError('VALIDATION_FAILED', error.message) : error;

function draftOf({ text }: SettingsFile, edits: RuleEdit[]): RulesDraft {
  const draft = new RulesDraft(text);
  for (const edit of edits) draft.apply(edit);
  return draft;
}

/** Changes access rules in the settings file and puts them in force, one change at a time. */
export class RuleEditor {
  private last: Promise<unknown> = Promise.resolve();

  constructor(private readonly runtime: Runtime) {}

  async written(): Promise<WrittenRules> {
    const { text, version } = await this.read();
    return { version, constraints: new RulesDraft(text).constraints() };
  }

  async preview(call: ActiveCall, edits: RuleEdit[]): Promise<Preview> {
    const file = await this.read();
    const draft = draftOf(file, edits);
    const preview: Preview = { file: basename(file.path), version: file.version, diff: draft.diff() };
    try {
      if (!isDeepStrictEqual(accessOf(this.compile(file, file.text).settings), accessOf(this.runtime.settings)))
        preview.warning = `${preview.file} also has other changes that are not in force yet. They take effect with this one.`;
    } catch {
      preview.warning = `${preview.file} has been changed since it was loaded, and is not valid as it stands.`;
    }
    try {
      this.check(call, file, draft);
    } catch (error) {
      if (!(error instanceof TierwireError)) throw error;
      preview.problem = error.message;
    }
    return preview;
  }

  apply(call: ActiveCall, edits: RuleEdit[], version: string): Promise<void> {
    const applied = this.last.then(async () => {
      const file = await this.read();
      if (file.version !== version) throw changedMeanwhile(file.path);
      const draft = draftOf(file, edits);
      const rules = this.check(call, file, draft);
      await replaceSettingsFile(file, draft.text);
      this.runtime.applyRules(rules);
      call.log.info({ edits }, 'Access rules were changed in the console');
    });
    this.last = applied.catch(() => {});
    return applied;
  }

  private async read(): Promise<SettingsFile> {
    const { settings } = this.runtime;
    const locked = whyRulesAreLocked(settings);
    if (locked) throw new TierwireError('FORBIDDEN', locked);
    return readSettingsFile(settings.file as string).catch((error: unknown) => Promise.reject(asInvalid(error)));
  }

  private compile({ path }: SettingsFile, text: string): Rules {
    const { databaseUrl, settings } = this.runtime;
    try {
      // Either may have come from the command line, in which case the file's own need not be valid.
      const fixed = { database: databaseUrl, port: settings.server.port, fromCode: settings.fromCode };
      return this.runtime.prepareRules(readSettings(text, path, process.env, fixed));
    } catch (error) {
      throw asInvalid(error);
    }
  }

  private check({ origin }: ActiveCall, file: SettingsFile, draft: RulesDraft): Rules {
    const rules = this.compile(file, draft.text);
    const { console, channels } = rules.settings;
    for (const constraint of [console?.constraint, channels[origin.channel]?.constraint ?? 'public']) {
      const { allowed, reason } = rules.policy.constraints.check(constraint, origin.caller);
      if (!allowed)
        throw badRequest(`This would lock you out of the console: ${reason}. If you mean it, edit the file itself.`);
    }
    return rules;
  }
}
