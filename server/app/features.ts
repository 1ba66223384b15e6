import { consoleFeature } from '../features/console/feature.js';
import type { Feature } from '../features/feature.js';
import { liveFeature } from '../features/live/feature.js';
import { odataFeature } from '../features/odata/feature.js';
import { operationsFeature } from '../features/operations/feature.js';
import { jsonFeature } from '../features/json/feature.js';

export const features: readonly Feature[] = [operationsFeature, liveFeature, jsonFeature, odataFeature, consoleFeature];
