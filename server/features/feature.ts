import type { FastifyInstance } from 'fastify';
import type { Runtime } from '../calls/runtime.js';

/**
 * Adds routes, built-in destinations or observers to a gateway. `app` is the gateway's own scope, under its base
 * path; a feature that needs its own parsers or error handler registers a scope inside it.
 */
export type Feature = (app: FastifyInstance, runtime: Runtime) => Promise<void>;
