import type { User } from '../access/caller.js';

type Awaitable<T> = T | Promise<T>;

/** The default export of the module that `security.login.module` names. */
export interface LoginModule {
  /** Gives the user, or null when the name or password is wrong. */
  authenticate(name: string, password: string): Awaitable<User | null | undefined>;
  /** Decides whether the user has any of `roles`, in place of `user.roles`. Asked about one role at a time. */
  authorize?(user: User, roles: readonly string[]): Awaitable<boolean>;
  logout?(user: User): Awaitable<void>;
  start?(): Awaitable<void>;
  stop?(): Awaitable<void>;
}
