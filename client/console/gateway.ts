import type { QueryTree } from '../../shared/query/tree.js';
import type * as Wire from '../../shared/wire/console.js';
import { type Client, connect } from '../client.js';

const { dataset } = document.getElementById('root') as HTMLElement;

export const boot = JSON.parse(decodeURIComponent(dataset.boot ?? '')) as Wire.Boot;
export const styleNonce = dataset.nonce ?? '';
export const gatewayUrl = location.origin + location.pathname.replace(/\/console$/, '');

export const openClient = (token: string | undefined, channel = boot.channel): Client =>
  connect({ url: gatewayUrl, channel, token });

export interface Admin {
  overview(): Promise<Wire.Overview>;
  explain(question: Wire.Question): Promise<Wire.Explanation>;
  plan(tree: QueryTree, analyze: boolean): Promise<Wire.QueryPlan>;
  activity(): Promise<Wire.ActivityReport>;
  writtenRules(): Promise<Wire.WrittenRules>;
  previewRules(edits: Wire.RuleEdit[]): Promise<Wire.Preview>;
  applyRules(edits: Wire.RuleEdit[], version: string): Promise<void>;
  users(): Promise<Wire.UserInfo[]>;
  addUser(user: Omit<Wire.UserInfo, 'id'> & { password: string }): Promise<void>;
  changeUser(name: string, changes: Wire.UserChanges): Promise<void>;
  setPassword(name: string, password: string): Promise<void>;
  removeUser(name: string): Promise<void>;
}

export const adminOf = (client: Client): Admin => client.service('$console') as unknown as Admin;
