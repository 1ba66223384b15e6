import { createContext, createElement, type ReactElement, type ReactNode, useContext, useMemo, useState } from 'react';
import { badRequest } from '../../shared/errors.js';
import type { Client } from '../client.js';
import type { Context } from '../context/context.js';

interface Provided {
  client: Client;
  context: Context;
}

const provided = createContext<Provided | undefined>(undefined);

/** Without `context`, it makes one that lasts as long as it is mounted with the same client. */
export function TierwireProvider(props: { client: Client; context?: Context; children?: ReactNode }): ReactElement {
  const { client, children } = props;
  // State, since React may drop a memo, and the unsaved changes would go with it.
  const [own, setOwn] = useState(() => ({ client, context: client.context() }));
  if (own.client !== client) setOwn({ client, context: client.context() });
  const context = props.context ?? own.context;
  const value = useMemo(() => ({ client, context }), [client, context]);
  return createElement(provided.Provider, { value }, children);
}

function useProvided(): Provided {
  const value = useContext(provided);
  if (!value) throw badRequest('This hook needs a <TierwireProvider> above its component.');
  return value;
}

export const useClient = (): Client => useProvided().client;

/** The provider's context. Using it causes no render. */
export const useEntityContext = (): Context => useProvided().context;
