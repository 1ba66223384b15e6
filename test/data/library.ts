import { BelongsTo, Column, defineEntity, Entity, HasMany, ManyToMany } from '../../shared/index.js';
import { startWithService } from './in-service.js';

export class Code {
  constructor(readonly letters: string) {}
}
const asCode = { fromColumn: (text: string) => new Code(text.slice(1)), toColumn: (code: Code) => `#${code.letters}` };
const states = ['draft', 'printed'];
const asState = { fromColumn: (at: number) => states[at]!, toColumn: (state: string) => states.indexOf(state) };

export class Tag {
  code!: Code;
}
defineEntity(Tag, { name: 'Tag', fields: { code: { type: 'text', key: true, convert: asCode } } });

@Entity('Author')
export class Author {
  @Column('int4', { key: true }) id!: number;
  @Column('text') name!: string;
  @HasMany(() => Book, 'authorId') books?: Book[];
}

@Entity('Book')
export class Book {
  @Column('int4', { key: true }) id!: number;
  @Column('int4') authorId!: number;
  @Column('numeric') price!: string;
  @Column('int2', { convert: asState }) state!: string;
  @Column('text', { deferred: true }) body?: string;
  @BelongsTo(() => Author, 'authorId') author?: Author;
  @ManyToMany(() => Tag, { through: () => BookTag, from: 'bookId', to: 'tag' }) tags?: Tag[];
}

@Entity('BookTag')
export class BookTag {
  @Column('int4', { key: true }) bookId!: number;
  @Column('text', { key: true, convert: asCode }) tag!: Code;
}

/** Author n wrote the books 3n - 2 to 3n, of which the even ones are printed. The first six books have every tag. */
export const startLibrary = (t, settings = {}, modules: unknown[] = []) =>
  startWithService(
    t,
    {
      sql: `
        create table author (id int primary key, name text not null);
        create table book (id int primary key, author_id int not null references author, price numeric not null,
          state int2 not null, body text not null);
        create table tag (code text primary key);
        create table book_tag (book_id int references book, tag text references tag, primary key (book_id, tag));
        insert into author select i, 'Author ' || i from generate_series(1, 1000) i;
        insert into book select i, (i + 2) / 3, i * 1.10, (i + 1) % 2, 'Text ' || i from generate_series(1, 3000) i;
        insert into tag values ('#a'), ('#b'), ('#c');
        insert into book_tag select i, code from generate_series(1, 6) i, tag`,
      ...settings,
    },
    [Author, Book, BookTag, Tag],
    modules,
  );

export const ids = (entities: Array<{ id: number }>) => entities.map(({ id }) => id);
