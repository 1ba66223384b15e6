// The one client and context of this page.
import type { Strategy, TierwireError } from 'tierwire';
import { connect, indexedDbStore, keepOffline, type SignedInUser } from 'tierwire/client';
import { entities } from '../../shared/entities.js';
import { type Exchange, meter } from '../../shared/meter.js';
import { Signal } from './signal.js';

const LAST_USER = 'staffing.user';

export const strategy = new Signal<Strategy>('hungry');
export const traffic = new Signal<Exchange[]>([]);
export const failure = new Signal<TierwireError | undefined>(undefined);
/** Remembered, so that a page which is reloaded offline still knows whose edits to show. */
export const user = new Signal(JSON.parse(localStorage.getItem(LAST_USER) ?? 'null') as SignedInUser | null);

export const client = connect({
  url: '/',
  entities,
  cookie: true,
  fetch: meter((exchange) => traffic.set([exchange, ...traffic.value].slice(0, 6))),
});
export const context = client.context();
export const offline = keepOffline(context, { store: indexedDbStore(), user: user.value?.id, onError: show });

function show(error: TierwireError): void {
  if (error.code === 'UNAUTHENTICATED') become(null);
  else failure.set(error);
}

function become(next: SignedInUser | null): void {
  localStorage.setItem(LAST_USER, JSON.stringify(next));
  user.set(next);
  traffic.set([]);
  failure.set(undefined);
}

export async function resumeLogin(): Promise<void> {
  await client.currentUser().then(become, (error: TierwireError) => error.code === 'UNAVAILABLE' || show(error));
}

export async function signIn(name: string, password: string): Promise<void> {
  become(await client.login(name, password));
}

/** Unsaved edits stay in the store until the same user is back. */
export async function signOut(): Promise<void> {
  await client.logout().then(() => become(null), show);
}

/** Saves an entity as the chosen strategy says, or with no argument everything. */
export async function save(entity?: object): Promise<void> {
  failure.set(undefined);
  try {
    await context.save(entity, { strategy: strategy.value });
  } catch (error) {
    // Without a connection the save is queued, which the header shows.
    if (client.online) show(error as TierwireError);
  }
}
