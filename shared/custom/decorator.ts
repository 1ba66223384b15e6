import { Column, type FieldDecorator } from '../model/decorators.js';
import type { CustomSpec, EntityClass } from '../model/spec.js';
import type { CustomDefinition, CustomValues } from './definition.js';
import { checkCustom, customWire, readCustom } from './view.js';

/** The object that shows custom fields, and their checks. It comes with the decorator, so that an app without them does not bundle it. */
const customLogic = { read: readCustom, toWire: customWire, check: checkCustom };

export type CustomLogic = typeof customLogic;

/** Fields that users define at run time. `definitions` is the entity that holds their names and types. */
export function CustomFields(
  definitions: () => EntityClass<CustomDefinition>,
  options: Omit<CustomSpec, 'definitions' | 'logic'>,
): FieldDecorator<CustomValues | undefined> {
  const custom: CustomSpec = { ...options, definitions, logic: customLogic };
  return Column('json', { nullable: true, custom } as never) as ReturnType<typeof CustomFields>;
}
