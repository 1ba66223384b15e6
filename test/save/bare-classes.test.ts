import t from 'tap';
import { Column, defineEntity, Entity, HasMany, Transient } from '../../shared/index.js';
import { startGateway } from '../support/gateway.js';

class Columns {
  @Column('int4', { key: true, generated: true }) id!: number;
  @Column('text') name!: string;
}

@Entity('Child', { table: 'children' })
class Child extends Columns {
  @Column('int4') parentId!: number;
}

@Entity('Bare', { table: 'things' })
class Bare extends Columns {
  @HasMany(() => Child, 'parentId') children?: Child[];
}

class Secretive extends Columns {
  readonly #secret = 'kept';
  tell() {
    return this.#secret;
  }
}
@Entity('Inheriting', { table: 'things' })
class Inheriting extends Secretive {}

@Entity('Peeked', { table: 'things' })
class Peeked extends Columns {
  readonly #secret = 'kept';
  static peek(entity: Peeked) {
    return entity.#secret;
  }
}

let made = 0;
@Entity('Numbered', { table: 'things' })
class Numbered extends Columns {
  @Transient() serial = ++made;
}

class Named {
  id?: number;
  name = 'unnamed';
}
defineEntity(Named, {
  name: 'Named',
  table: 'things',
  fields: { id: { type: 'int4', key: true, generated: true }, name: { type: 'text' } },
});

const entities = [Bare, Inheriting, Peeked, Numbered, Named];
const gateway = await startGateway(t, {
  modules: [entities],
  sql: `create table things (id serial primary key, name text not null);
    create table children (id serial primary key, name text not null, parent_id int not null references things);
    insert into things (name) values ('a'), ('b')`,
});
const ctx = gateway.connect({ entities }).context();

await t.test('an entity of a class with nothing but mapped members is an ordinary instance', async (t) => {
  const [loaded] = await ctx.query(Bare).orderBy('id').toArray();
  t.ok(loaded instanceof Bare);
  t.same(structuredClone(loaded), { id: 1, name: 'a', children: undefined });
  const fresh = ctx.create(Bare, { name: 'c' });
  await ctx.save();
  t.same([fresh instanceof Bare, fresh.id, [...fresh.children!]], [true, 3, []]);
});

await t.test('the constructor runs wherever that can be told', async (t) => {
  t.equal((await ctx.find(Inheriting, 1))!.tell(), 'kept');
  t.equal(Peeked.peek((await ctx.find(Peeked, 1))!), 'kept');
  const [first, second] = await ctx.query(Numbered).toArray();
  t.equal(second.serial, first.serial + 1);
  t.equal(ctx.create(Named).name, 'unnamed');
});
