import t from 'tap';
import { BelongsTo, Column, Entity, HasMany } from '../../shared/index.js';
import { startGateway } from '../support/gateway.js';

@Entity('Coach', { table: 'coaches' })
class Coach {
  @Column('int4', { key: true }) org!: number;
  @Column('int4', { key: true }) id!: number;
  @HasMany(() => Lamp, ['org', 'coachId']) lamps?: Lamp[];
}

@Entity('Room', { table: 'rooms' })
class Room {
  @Column('int4', { key: true }) org!: number;
  @Column('int4', { key: true }) id!: number;
}

@Entity('Lamp', { table: 'lamps' })
class Lamp {
  @Column('int4', { key: true }) id!: number;
  @Column('int4', { nullable: true }) org?: number | null;
  @Column('int4', { nullable: true }) coachId?: number | null;
  @Column('int4', { nullable: true }) roomId?: number | null;
  @BelongsTo(() => Coach, ['org', 'coachId']) coach?: Coach | null;
  @BelongsTo(() => Room, ['org', 'roomId']) room?: Room | null;
}

const entities = [Coach, Room, Lamp];
const { connect, query } = await startGateway(t, {
  modules: entities,
  sql: `
    create table coaches (org int, id int, primary key (org, id));
    create table rooms (org int, id int, primary key (org, id));
    create table lamps (id int primary key, org int, coach_id int, room_id int,
      foreign key (org, coach_id) references coaches on delete set null (coach_id),
      foreign key (org, room_id) references rooms);
    insert into coaches select 7, n from generate_series(1, 3) n;
    insert into rooms values (7, 9);
    insert into lamps select n, 7, n, 9 from generate_series(1, 3) n`,
});

const ways = {
  'setting it to null': (_ctx, lamp) => (lamp.coach = null),
  'taking it out of the collection': (_ctx, lamp) => lamp.coach.lamps.pop(),
  'deleting the parent': (ctx, lamp) => ctx.remove(lamp.coach),
};
for (const [at, [name, clear]] of Object.entries(ways).entries()) {
  t.test(`clearing a relation keeps the column that another shares: ${name}`, async (t) => {
    const ctx = connect({ entities }).context();
    const lamp = await ctx
      .query(Lamp)
      .where({ id: at + 1 })
      .include('coach.lamps', 'room')
      .single();
    clear(ctx, lamp);
    await ctx.save();
    t.same([lamp.org, lamp.coachId, lamp.coach, lamp.room?.id], [7, null, null, 9]);
    t.same(await query('select org, coach_id, room_id from lamps where id = $1', [lamp.id]), [
      { org: 7, coach_id: null, room_id: 9 },
    ]);
  });
}
