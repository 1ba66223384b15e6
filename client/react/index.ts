export { TierwireProvider, useClient, useEntityContext } from './provider.js';
export type { QueryState } from './query-watcher.js';
export { useChanges } from './use-changes.js';
export { useConnection } from './use-connection.js';
export { useEntity } from './use-entity.js';
export { usePermissions } from './use-permissions.js';
export { useLiveQuery, useQuery } from './use-query.js';
