import type { Account, Serve } from '../contenders/contract.js';
import type { Model } from './catalogue.js';
import { handleCommands } from './child.js';
import { probes } from './probes.js';

const commands = {
  ...probes,
  async serve(contender: string, model: Model, databaseUrl: string, account: Account): Promise<string> {
    const module = new URL(`../contenders/${contender}/${model}/server.js`, import.meta.url);
    return ((await import(module.href)) as { serve: Serve }).serve(databaseUrl, account);
  },
};

export type ServerCommands = typeof commands;
handleCommands(commands);
