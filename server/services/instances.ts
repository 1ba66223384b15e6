import { LRUCache } from 'lru-cache';
import { badRequest } from '../../shared/errors.js';
import type { User } from '../access/caller.js';
import type { Destination } from './destinations.js';

// Clients make up their own session names, so their number needs a bound.
const MOST_SESSIONS = 10_000;

/** Gives each call the instance of a service that its destination's scope asks for. */
export class ServiceInstances {
  private readonly shared = new Map<string, object>();
  private readonly anonymous: LRUCache<string, object>;
  /** Apart from the anonymous ones, so that strangers cannot push out a user's session. */
  private readonly signedIn: LRUCache<string, object>;

  constructor(sessionTimeout: number) {
    const options = { max: MOST_SESSIONS, ttl: sessionTimeout, updateAgeOnGet: true };
    this.anonymous = new LRUCache(options);
    this.signedIn = new LRUCache(options);
  }

  get({ name, scope, service }: Destination, user: User | null, session: string | undefined): object {
    if (scope === 'request') return new service.class();
    if (scope === 'session' && !user && !session)
      throw badRequest(`${name} keeps a session, so the request needs a login or a session name.`);
    const instances = scope === 'application' ? this.shared : user ? this.signedIn : this.anonymous;
    const key = JSON.stringify([name, service.name, ...(scope === 'session' ? [user?.id, session] : [])]);
    let instance = instances.get(key);
    if (!instance) instances.set(key, (instance = new service.class()));
    return instance;
  }
}
