import type { Feature } from '../feature.js';
import { Activity } from './activity.js';
import { consoleMethods } from './methods.js';
import { addPage } from './page.js';

/** Always added, since a reload can turn the console on. Each request looks at the rules in force. */
export const consoleFeature: Feature = async (app, runtime) => {
  const activity = new Activity();
  runtime.observers.push((record) => {
    if (runtime.settings.console) activity.record(record);
  });
  runtime.builtIns.set('$console', consoleMethods(runtime, activity));
  addPage(app, runtime);
};
