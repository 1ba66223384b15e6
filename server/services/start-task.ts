import type { FastifyBaseLogger } from 'fastify';
import { brand } from '../../shared/brand.js';
import type { UserStore } from '../auth/user-store.js';

type Stop = () => unknown;

type Task = (gateway: { users: UserStore | undefined; log: FastifyBaseLogger }) => Stop | void | Promise<Stop | void>;

export class StartTask {
  constructor(readonly run: Task) {}
}

brand(StartTask, 'startTask');

/**
 * Export the result from one of the gateway's `modules`. `task` runs on every node, after the migrations and
 * before the first call. A function that it returns runs when the gateway closes.
 */
export const onStart = (task: Task): StartTask => new StartTask(task);
