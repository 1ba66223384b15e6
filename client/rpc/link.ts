import type { Description } from '../../shared/model/description.js';
import { specsOf } from '../../shared/model/mapping.js';
import { Model } from '../../shared/model/model.js';
import type { EntityClass } from '../../shared/model/spec.js';
import type { SignedInUser, UserChange } from './login.js';
import { ServiceLink, type ServiceOptions } from './service-link.js';
import { WeakList } from './weak-list.js';

export type { SignedInUser };

export interface ConnectOptions extends ServiceOptions {
  /** Without classes, the model is fetched from the gateway and entities are named by string. */
  entities?: readonly EntityClass[];
}

export type UserWatcher = (change: UserChange) => void;

/** What a client and its contexts share: the connection, who is signed in, and the model. */
export class Link extends ServiceLink<ConnectOptions> {
  knownModel = this.options.entities && new Model(specsOf(this.options.entities));
  /** The contexts that have to hear at once of a change of user; the others find out when they are next used. */
  readonly watchers = new WeakList<UserWatcher>();
  #forgotten = 0;
  #fetching: Promise<Model> | undefined;

  get user(): SignedInUser | null {
    return this.login.user;
  }

  get userSession(): { ended: boolean } {
    return this.login.userSession;
  }

  override async describe(): Promise<Description> {
    const forgotten = this.#forgotten;
    const description = await super.describe();
    if (forgotten === this.#forgotten) this.knownModel ??= new Model(description.entities);
    return description;
  }

  model(): Model | Promise<Model> {
    return (
      this.knownModel ??
      (this.#fetching ??= this.describe()
        .finally(() => (this.#fetching = undefined))
        .then(() => this.model()))
    );
  }

  /** A fetched model shows what one user may use, so the next user needs another. */
  forgetModel(): void {
    this.#forgotten++;
    if (!this.options.entities) this.knownModel = undefined;
  }

  override userChanged(change?: UserChange): void {
    if (change) {
      this.forgetModel();
      for (const hear of this.watchers.alive()) hear(change);
    }
    super.userChanged();
  }
}
