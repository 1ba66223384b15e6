import type { Knex } from 'knex';

export async function up(knex: Knex): Promise<void> {
  await knex.raw(`
    create table tierwire.tokens (
      token_hash text primary key,
      purpose text not null,
      subject text,
      data jsonb not null,
      expires_at timestamptz not null,
      unique (purpose, subject)
    );
    create index on tierwire.tokens (expires_at);

    -- A resent call is answered with a copy of its token. It works for as long as the original's row is there.
    create table tierwire.token_copies (
      copy_hash text primary key,
      token_hash text not null,
      expires_at timestamptz not null
    );
  `);
}

export async function down(knex: Knex): Promise<void> {
  await knex.raw('drop table tierwire.token_copies, tierwire.tokens');
}
