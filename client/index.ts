export type {
  Description,
  EntityDescription,
  FieldDescription,
  MethodDescription,
  ServiceDescription,
} from '../shared/model/description.js';
export { type Client, connect } from './client.js';
export type { CallOptions } from './rpc/connection.js';
export type { Context, SaveOptions } from './context/context.js';
export type { ConnectOptions, SignedInUser } from './rpc/link.js';
export { type LiveOptions, live } from './live/live.js';
export { exportChanges, type ImportReport, importChanges } from './offline/export-changes.js';
export { fileStore } from './offline/file-store.js';
export { indexedDbStore } from './offline/indexed-db-store.js';
export { keepOffline, type Offline, type OfflineOptions, type OfflineState } from './offline/keep-offline.js';
export type { Refusal } from './offline/refusal.js';
export type { OfflineStore } from './offline/store.js';
export { watchConnection } from './offline/watch-connection.js';
export { fromPlain, type Plain, toPlain } from './portable/plain.js';
export type { Skipped } from './portable/records.js';
export { connectServices, type ServiceClient } from './rpc/service-client.js';
export type { AnyService, ServiceProxy } from './rpc/service-proxy.js';
export { permissions } from './context/permissions.js';
export type { EntityPermissions, TypePermissions } from '../shared/wire/permissions.js';
export { validateEntity } from './context/validate-entity.js';
