import { useEffect, useRef, useState } from 'react';
import { hasCode, TierwireError } from '../../../shared/errors.js';
import type { DestinationInfo, MethodInfo } from '../../../shared/wire/console.js';
import { writeJsonText } from '../../../shared/model/json-text.js';
import { wasNeverSent } from '../../rpc/stop-reason.js';
import { boot } from '../gateway.js';
import { useSession } from '../session.js';
import { type Measures, tracingClient } from '../trace.js';
import { realArguments } from './arguments.js';
import { changeHistory } from './history.js';

export interface Invocation extends Measures {
  running: boolean;
  milliseconds: number;
  value?: unknown;
  error?: unknown;
  /** The user stopped it. `unknown` when it had left by then, and so may have run. */
  stopped?: 'stream' | 'unsent' | 'unknown';
  /** How many items a stream has given. `value` holds the latest of them. */
  items?: number;
}

const KEPT_ITEMS = 10_000;
const REDRAW_MS = 100;

export function useInvocation(destination: DestinationInfo, method: MethodInfo) {
  const session = useSession();
  const [invocation, setInvocation] = useState<Invocation>();
  const controller = useRef<AbortController>();
  // Leaving the page ends a stream. A plain call runs on, since cancelling it would leave its outcome unknown.
  useEffect(() => (method.stream ? () => controller.current?.abort() : undefined), [method.stream]);

  async function invoke(args: unknown[]): Promise<void> {
    const { signal } = (controller.current = new AbortController());
    const serving = session.overview.channels.filter(({ name }) => destination.channels.includes(name));
    const { client, start } = tracingClient(
      session.client,
      serving.find(({ path }) => path === boot.channel.path) ?? serving[0],
    );
    const items: unknown[] = [];
    const state: Pick<Invocation, 'value' | 'error' | 'items' | 'stopped'> = method.stream ? { items: 0 } : {};
    let measures: Measures = { bytes: 0, statements: [] };
    let started = performance.now();
    const show = (running: boolean): void => {
      if (method.stream) state.value = items.slice(-KEPT_ITEMS);
      setInvocation({ ...state, ...measures, running, milliseconds: performance.now() - started });
    };
    show(true);
    const timer = setInterval(show, REDRAW_MS, true);
    try {
      const context = client.context({ strategy: 'safety' });
      const given = await realArguments(context, session.entities, method, args);
      [measures, started] = [start(), performance.now()];
      // A context would keep every entity of an endless stream.
      const result = (method.stream ? client : context).service(destination.name, { signal })[method.name]?.(...given);
      if (!method.stream) state.value = await result;
      else {
        for await (const item of result as unknown as AsyncIterable<unknown>) {
          state.items = (state.items ?? 0) + 1;
          if (items.push(item) > 2 * KEPT_ITEMS) items.splice(0, KEPT_ITEMS);
        }
      }
    } catch (error) {
      if (signal.aborted && hasCode(error, 'CANCELLED'))
        state.stopped = method.stream ? 'stream' : wasNeverSent(error) ? 'unsent' : 'unknown';
      if (state.stopped !== 'stream') state.error = error;
    }
    clearInterval(timer);
    show(false);
    const failure = state.error instanceof TierwireError ? state.error.code : state.error ? 'ERROR' : undefined;
    const code = state.stopped === 'unknown' ? 'May have run' : failure;
    const past = { destination: destination.name, method: method.name, args: writeJsonText(args) ?? '', code };
    changeHistory((former) => [{ ...past, at: Date.now(), milliseconds: performance.now() - started }, ...former]);
  }

  return { invocation, invoke, stop: (): void => controller.current?.abort() };
}
