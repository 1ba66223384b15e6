// Entity classes for one version of Tierwire.
import { model, relationsOf, types } from './model.js';

const notBroken = { check: ({ name }) => name === 'broken' && { field: 'name', message: 'breaks the rule' } };

const includingRules = {
  Order: {
    include: ['lines'],
    check: ({ lines = [] }) =>
      lines.some(({ name, quantity }) => name === 'broken' || quantity === 77) && 'has a bad line',
  },
  Team: {
    include: ['players'],
    check: ({ players = [] }) => players.length > 60 && { field: 'players', message: `are ${players.length}` },
  },
};

export function classesOf({ defineEntity, Entity, Column, CustomFields }, { rules }) {
  const classes = Object.fromEntries(types.map((type) => [type, { [type]: class {} }[type]]));
  for (const type of types) {
    const { table, concurrency, fields } = model[type];
    const relations = relationsOf(type).map(({ name, target, through, ...rest }) => [
      name,
      {
        ...rest,
        target: () => classes[target],
        through: through && { ...through, entity: () => classes[through.entity] },
      },
    ]);
    const own = includingRules[type] ? [notBroken, includingRules[type]] : [notBroken];
    const mapping = { name: type, table, concurrency, fields, relations: Object.fromEntries(relations) };
    defineEntity(classes[type], rules ? { ...mapping, rules: own } : mapping);
  }

  // Custom fields exist only as a decorator.
  @Entity('Person', { table: 'people' })
  class Person {
    @Column('int4', { key: true, generated: true }) id;
    @Column('int4') tenantId;
    @Column('varchar') name;
    @Column('int4', { version: true }) version;
    @CustomFields(() => classes.Definition, { owner: 'tenantId', values: 'person_values' }) custom;
  }
  return Object.assign(classes, { Person });
}
