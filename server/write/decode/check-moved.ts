import { badRequest } from '../../../shared/errors.js';
import { Invalid } from '../../../shared/model/codec.js';
import type { ForeignKey, Row } from '../../../shared/model/entity-type.js';
import type { Model } from '../../../shared/model/model.js';
import type { ReadTable } from '../../../shared/tracking/merge/merge.js';
import { isPlainObject } from '../../../shared/wire/values.js';
import { checkEntityCount } from '../../read/row-set.js';
import type { MovedRows } from '../validate/moved-rows.js';

/** The `moved` rows of a request's tables. */
export function checkMoved(model: Model, tables: readonly ReadTable[], mostEntities: number): MovedRows[] {
  const malformed = (): Error => badRequest('moved must give lists of primary keys by foreign key.');
  const found: MovedRows[] = [];
  let known: Map<string, ForeignKey> | undefined;
  let count = 0;
  for (const { table } of tables) {
    if (table.moved === undefined) continue;
    if (!isPlainObject(table.moved)) throw malformed();
    known ??= new Map([...model.types.values()].flatMap((type) => type.foreignKeys.map((own) => [own.name, own])));
    for (const [name, keys] of Object.entries<unknown>(table.moved)) {
      const foreignKey = known.get(name);
      // A foreign key that is hidden from clients is answered like one that does not exist.
      if (!foreignKey || foreignKey.fields.every((field) => field.internal)) continue;
      const { key } = foreignKey.child;
      if (!Array.isArray(keys) || !key.length || found.some(([other]) => other === foreignKey)) throw malformed();
      checkEntityCount((count += keys.length), mostEntities);
      const accepted = (parts: unknown): Row => {
        const wires = Array.isArray(parts) && key.map(({ codec }, at) => codec.accept(parts[at]));
        if (!wires || wires.some((wire) => wire === null || wire instanceof Invalid)) throw malformed();
        return wires;
      };
      found.push([foreignKey, keys.map(accepted)]);
    }
  }
  return found;
}
