import { createContext, useContext } from 'react';
import type { Description, EntityDescription } from '../../shared/model/description.js';
import type { Overview } from '../../shared/wire/console.js';
import { Client } from '../client.js';
import type { Context } from '../context/context.js';
import { type Admin, adminOf } from './gateway.js';

/** What the pages share while someone is signed in. */
export interface Session {
  client: Client;
  admin: Admin;
  /** Holds the grid's rows, and their unsaved changes from one page to the next. */
  context: Context;
  overview: Overview;
  description: Description;
  entities: ReadonlyMap<string, EntityDescription>;
}

export const SessionContext = createContext<(Session & { refresh(this: void): Promise<void> }) | null>(null);

export function useSession(): Session & { refresh(this: void): Promise<void> } {
  const session = useContext(SessionContext);
  if (!session) throw new Error('Nobody is signed in.');
  return session;
}

/** Unsaved changes keep their context, and with it the model that they were made under. */
export async function loadSession(client: Client, former?: Session): Promise<Session> {
  const admin = adminOf(client);
  const [overview] = await Promise.all([admin.overview(), client.currentUser()]);
  Client.linkOf(client).forgetModel();
  const description = await client.describe();
  if (former?.context.hasChanges) return { ...former, overview };
  const entities = new Map(description.entities.map((entity) => [entity.name, entity]));
  return { client, admin, overview, description, entities, context: client.context({ strategy: 'safety' }) };
}

export const isBrowsable = (entity: EntityDescription | undefined): boolean => !!entity?.direct && entity.rights.read;
