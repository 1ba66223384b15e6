// Both use pg's callbacks. Its promises are made in a way that keeps each result alive until a full collection.
import pg from 'pg';

export type TextRow = Array<string | null>;

type Callback = (error: Error | null | undefined, result: pg.QueryResult) => void;

/** Keeps each row as the driver read it, without the description of its columns and a parsed copy. */
class TextQuery extends pg.Query {
  declare name: string | undefined;
  readonly textRows: TextRow[] = [];

  handleRowDescription(): void {}

  handleDataRow({ fields }: { fields: TextRow }): void {
    this.textRows.push(fields);
  }
}

export function sendQuery(client: pg.PoolClient, config: pg.QueryConfig): Promise<pg.QueryResult> {
  return new Promise((resolve, reject) => {
    client.query(config, ((error, result) => (error ? reject(error) : resolve(result))) satisfies Callback);
  });
}

/** Gives each row as its columns' text. With a `name`, the statement is prepared. */
export function sendForText(client: pg.PoolClient, { text, values, name }: pg.QueryConfig): Promise<TextRow[]> {
  return new Promise((resolve, reject) => {
    const query: TextQuery = new TextQuery(text, values, (error) => (error ? reject(error) : resolve(query.textRows)));
    query.name = name;
    client.query(query);
  });
}
