// What the manual says of rules, worked out on plain rows. It imports nothing, so it shares no fault with the gateway.

interface Relation {
  type: string;
  many: boolean;
  from?: string;
  at?: string;
  through?: string[];
}

export const entriesOf = (object) => Object.keys(object).map((name) => [name, object[name]] as const);

const to = (type, from, at, many = false) => ({ type, from, at, many });

export const schema = {
  Membership: { key: ['id'], relations: {} },
  Customer: {
    key: ['id'],
    relations: {
      notes: to('Note', 'id', 'customerId', true),
      taggings: to('Tagging', 'id', 'customerId', true),
      tags: { type: 'Tag', many: true, through: ['taggings', 'tag'] },
    },
  },
  Note: { key: ['id'], versioned: true, relations: { customer: to('Customer', 'customerId', 'id') } },
  Tag: { key: ['id'], versioned: true, relations: {} },
  Tagging: {
    key: ['customerId', 'tagId'],
    relations: { customer: to('Customer', 'customerId', 'id'), tag: to('Tag', 'tagId', 'id') },
  },
} as Record<string, { key: string[]; versioned?: boolean; relations: Record<string, Relation> }>;

export const TYPES = Object.keys(schema);
/** Every entity has these. */
export const COMMON = ['orgId', 'ownerId', 'label', 'rank', 'cost', 'secret'];

export const keyOf = (type, row) => Object.fromEntries(schema[type].key.map((name) => [name, row[name]]));
export const rowAt = (data, type, key) =>
  data[type].find((row) => schema[type].key.every((name) => row[name] === key[name]));
export const parentsOf = (type) => Object.values(schema[type].relations).filter(({ many }) => !many);
export const byType = (make) => Object.fromEntries(TYPES.map((type) => [type, make(type)]));

export function related(data, type, row, name) {
  const { type: target, from, at, through } = schema[type].relations[name];
  if (!through) return data[target].filter((other) => other[at] === row[from]);
  return related(data, type, row, through[0]).flatMap((link) => related(data, 'Tagging', link, through[1]));
}

/** `resolve` gives the value of an operand that may name a claim or a membership. */
export function matches(data, type, row, filter, resolve = (operand) => operand) {
  const own = (inner) => matches(data, type, row, inner, resolve);
  return entriesOf(filter).every(([name, test]) => {
    if (name === 'and') return test.every(own);
    if (name === 'or') return test.some(own);
    if (name === 'not') return !own(test);
    const relation = schema[type].relations[name];
    if (relation) {
      const [quantifier, inner] = relation.many ? Object.entries(test)[0] : ['some', test];
      const hits = related(data, type, row, name).map((other) => matches(data, relation.type, other, inner, resolve));
      return quantifier === 'every' ? !hits.includes(false) : hits.includes(true) === (quantifier === 'some');
    }
    const [operator, given] = test && typeof test === 'object' ? Object.entries(test)[0] : ['eq', test];
    const [value, operand] = [row[name] ?? null, resolve(given)];
    if (operator === 'in') return operand.includes(value);
    if (operator === 'gt') return value !== null && value > operand;
    return (value === operand) === (operator === 'eq');
  });
}

const grantsOf = (right) => [right ?? []].flat().map((one) => (typeof one === 'string' ? { constraint: one } : one));

/** The rights of one user on one state of the database. */
export class Oracle {
  constructor(
    readonly rules,
    readonly user,
    readonly data,
    readonly memberships = data.Membership,
  ) {}

  private is(constraint = 'authenticated') {
    return constraint === 'authenticated' || this.user.roles.includes(constraint);
  }

  private resolve = (operand) => {
    if (String(operand).startsWith('$user.')) return Number(this.user[operand.slice(6)]);
    if (!String(operand).startsWith('$member.')) return operand;
    const roles = [operand].flat().map((name) => name.split('.')[2]);
    return this.memberships
      .filter(({ ownerId, role }) => ownerId === Number(this.user.id) && roles.some((one) => !one || one === role))
      .filter(({ rank, orgId }) => rank !== 0 && orgId !== null)
      .map(({ orgId }) => orgId);
  };

  private holds(type, row, where) {
    if (this.user.home === undefined && JSON.stringify(where).includes('$user.home')) return false;
    return matches(this.data, type, row, where, this.resolve);
  }

  /** Without a row: whether there may be one that passes. */
  private granted(right, type, row?) {
    return grantsOf(right).some(
      ({ constraint, where }) => this.is(constraint) && (!row || !where || this.holds(type, row, where)),
    );
  }

  may(right, type, row?) {
    const rules = this.rules[type];
    return this.granted(right === 'read' ? rules.read : (rules[right] ?? rules.write), type, row);
  }

  mayRead(type, field, row?) {
    const right = this.rules[type].fields[field]?.read;
    return !right || this.granted(right, type, row);
  }

  mayWrite(type, field, row?) {
    const { fields, set } = this.rules[type];
    const reference = field === 'customerId' ? fields.customer : undefined;
    const rights = [fields[field], reference].flatMap((rule) => (rule ? [rule.write ?? rule.read] : []));
    return !(field in set) && rights.every((right) => this.granted(right, type, row));
  }

  private passesRowRules(type, row) {
    return this.rules[type].rows.every(({ where, via, unless }) => {
      if (unless && this.is(unless)) return true;
      if (where) return this.holds(type, row, where);
      return related(this.data, type, row, via).some((other) => this.sees(schema[type].relations[via].type, other));
    });
  }

  sees(type, row) {
    return this.may('read', type, row) && this.passesRowRules(type, row);
  }

  cut(type, row) {
    const shown = Object.entries(row).filter(([field]) => this.mayRead(type, field, row));
    return Object.fromEntries(shown);
  }

  /** The database as the user knows it. */
  view() {
    return byType((type) => this.data[type].filter((row) => this.sees(type, row)).map((row) => this.cut(type, row)));
  }

  mayFollow(type, name) {
    const { type: target, through } = schema[type].relations[name];
    return this.may('read', target) && (!through || this.may('read', 'Tagging'));
  }

  /** Whether a filter names only what the user may read of some row. */
  mayAsk(type, filter) {
    return entriesOf(filter).every(([name, test]) => {
      if (['and', 'or', 'not'].includes(name)) return [test].flat().every((inner) => this.mayAsk(type, inner));
      const relation = schema[type].relations[name];
      if (!relation) return this.mayRead(type, name);
      return this.mayFollow(type, name) && this.mayAsk(relation.type, relation.many ? Object.values(test)[0] : test);
    });
  }

  private presets(type) {
    return Object.fromEntries(Object.entries(this.rules[type].set).map(([name, value]) => [name, this.resolve(value)]));
  }

  private applied(changes) {
    const after = byType((type) => [...this.data[type]]);
    for (const { kind, type, key, values } of changes) {
      const row = rowAt(after, type, key);
      const version = schema[type].versioned && { version: (row?.version ?? 0) + 1 };
      const blank = Object.fromEntries(COMMON.map((name) => [name, null]));
      if (kind === 'insert') after[type].push({ ...blank, ...key, ...values, ...this.presets(type), ...version });
      else if (kind === 'update')
        after[type] = after[type].map((other) => (other === row ? { ...row, ...values, ...version } : other));
      else after[type] = after[type].filter((other) => other !== row);
    }
    // The database cascades, outside the rules.
    const hasParents = (type, row) =>
      parentsOf(type).every(({ type: parent, from }) => row[from] === null || rowAt(after, parent, { id: row[from] }));
    return { written: after, after: byType((type) => after[type].filter((row) => hasParents(type, row))) };
  }

  /** The codes that a save may be refused with, none if it must succeed, and the database after it. */
  save(changes, { asWritten = true, vouching = false } = {}) {
    const { written, after } = this.applied(changes);
    // Memberships that the save writes count only from the next one on.
    const later = new Oracle(this.rules, this.user, written, vouching ? written.Membership : this.memberships);
    const codes = new Set<string>();
    const need = (passes, code = 'FORBIDDEN') => passes || codes.add(code);
    for (const { kind, type, key, values, stale } of changes) {
      const [stored, result] = [rowAt(this.data, type, key), rowAt(written, type, key)];
      const presets = kind === 'insert' ? this.presets(type) : {};
      const given = kind === 'insert' ? { ...key, ...values } : values;
      const fields = Object.keys(given).filter((name) => given[name] !== presets[name]);
      const passes = (oracle, row) =>
        oracle.may(kind, type, row) && fields.every((name) => oracle.mayWrite(type, name, row));
      need(passes(this, undefined) && !Object.values(presets).includes(Number.NaN));
      if (kind !== 'insert') {
        need(this.may('read', type));
        need(stored && this.sees(type, stored) && !stale, 'CONFLICT');
        need(passes(this, stored));
      }
      if (result) need((!asWritten || passes(later, result)) && later.passesRowRules(type, result));
      if (result && this.may('read', type)) need(later.may('read', type, result));
      for (const { type: parent, from } of parentsOf(type)) {
        const id = given[from];
        if (!id || id === stored?.[from] || changes.some((other) => other.type === parent && other.key.id === id))
          continue;
        need(this.sees(parent, rowAt(this.data, parent, { id })), 'CONSTRAINT_VIOLATED');
      }
    }
    return { codes: [...codes], after: codes.size ? this.data : after };
  }

  permissions(type, row) {
    const may = (right) => this.sees(type, row) && this.may(right, type, row);
    const fields = Object.keys(row).filter((name) => name !== 'version' && !schema[type].key.includes(name));
    return {
      update: may('update'),
      delete: may('delete'),
      fields: fields.filter((name) => may('update') && this.mayWrite(type, name, row)).sort(),
    };
  }
}
