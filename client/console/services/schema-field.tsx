import { type ReactNode, useId, useState } from 'react';
import { useSession } from '../session.js';
import { Select } from '../ui/controls.js';
import { Icon, IconButton } from '../ui/icon.js';
import { isRecord, textOf } from '../values.js';
import { schemaOfField } from './arguments.js';
import { EntityPicker } from './entity-picker.js';
import { ScalarInput } from './scalar-input.js';
import { blankOf, fits, resolve, type Schema, typeName, variantsOf } from './schema.js';

export interface FieldProps {
  name: string;
  schema: Schema;
  root: Schema;
  value: unknown;
  onChange(this: void, value: unknown): void;
}

interface Framed extends FieldProps {
  optional?: boolean;
  onRemove?(this: void): void;
}

/** One named value of any schema, with what it takes to leave it out or to choose among its variants. */
export function SchemaField({ optional, onRemove, ...props }: Framed): ReactNode {
  const { name, root, value, onChange } = props;
  const schema = resolve(props.schema, root);
  const variants = variantsOf(schema, root);
  const [picked, setPicked] = useState(0);
  const id = useId();
  const fitting = variants?.findIndex((variant) => fits(variant, value)) ?? -1;
  const chosen = fitting < 0 || fits(variants?.[picked] ?? {}, value) ? picked : fitting;
  const given = !optional || value !== undefined;
  const choose = (at: string): void => {
    setPicked(Number(at));
    onChange(blankOf(variants?.[Number(at)], root));
  };
  const tagOf = (variant: Schema): string => {
    const tag = Object.values(variant.properties ?? {}).find((member) => 'const' in member);
    return tag ? textOf(tag.const) : typeName(variant, root);
  };
  return (
    <div className="parameter" role="group" aria-labelledby={id}>
      <div className="row">
        {optional && (
          <input
            type="checkbox"
            aria-label={`Give ${name}`}
            checked={given}
            onChange={() => (given ? onChange(undefined) : variants ? choose('0') : onChange(blankOf(schema, root)))}
          />
        )}
        <strong id={id}>{name}</strong>
        <span className="type grow">
          {typeName(schema, root)}
          {optional && ', optional'}
        </span>
        {given && variants && (
          <Select
            label={`Kind of ${name}`}
            value={String(chosen)}
            options={variants.map((variant, at) => [String(at), tagOf(variant)])}
            onChange={choose}
          />
        )}
        {onRemove && <IconButton icon="close" label={`Remove ${name}`} onClick={onRemove} />}
      </div>
      {schema.description && <p className="muted">{schema.description}</p>}
      {given && <Control key={chosen} {...props} schema={variants?.[chosen] ?? schema} />}
    </div>
  );
}

function Control(props: FieldProps): ReactNode {
  const { schema } = props;
  if (schema.type === 'null' || 'const' in schema) return null;
  if (schema['x-entity']) return <EntityFields {...props} />;
  if (schema.type === 'array') return <Items {...props} />;
  return schema.properties ? <Members {...props} /> : <ScalarInput {...props} />;
}

function withMember(value: unknown, name: string, member: unknown): Record<string, unknown> {
  const members = Object.entries({ ...(isRecord(value) ? value : {}), [name]: member });
  return Object.fromEntries(members.filter(([, each]) => each !== undefined));
}

function Members({ schema, root, value, onChange }: FieldProps): ReactNode {
  return (
    <div className="nested">
      {Object.entries(schema.properties ?? {}).map(([name, member]) => (
        <SchemaField
          key={name}
          {...{ name, root, schema: member }}
          optional={!schema.required?.includes(name)}
          value={isRecord(value) && Object.hasOwn(value, name) ? value[name] : undefined}
          onChange={(next) => onChange(withMember(value, name, next))}
        />
      ))}
    </div>
  );
}

function Items({ name, schema, root, value, onChange }: FieldProps): ReactNode {
  const items: unknown[] = Array.isArray(value) ? value : [];
  const fixed = schema.prefixItems ?? [];
  return (
    <div className="nested">
      {items.map((item, at) => (
        <SchemaField
          // Inputs keep their own text, which must not pass to the next item when one is removed.
          key={`${at}/${items.length}`}
          name={`${name}[${at}]`}
          schema={resolve(fixed[at] ?? schema.items, root)}
          root={root}
          value={item}
          onChange={(next) => onChange(items.with(at, next))}
          onRemove={at < fixed.length ? undefined : () => onChange(items.toSpliced(at, 1))}
        />
      ))}
      {(!fixed.length || schema.items) && (
        <button type="button" className="start" onClick={() => onChange([...items, blankOf(schema.items, root)])}>
          <Icon name="plus" /> Add to {name}
        </button>
      )}
    </div>
  );
}

function EntityFields(props: FieldProps): ReactNode {
  const { name, schema, root, value, onChange } = props;
  const entity = useSession().entities.get(schema['x-entity'] ?? '');
  if (!entity) return <ScalarInput {...props} />;
  const values = isRecord(value) ? value : {};
  const given = entity.fields.filter((field) => Object.hasOwn(values, field.name));
  const others = entity.fields.filter((field) => !given.includes(field) && (field.rights.write || field.key));
  const add = (added: string): void => {
    const field = others.find((each) => each.name === added);
    if (field) onChange(withMember(value, added, blankOf(schemaOfField({ ...field, nullable: false }), root)));
  };
  return (
    <div className="nested">
      <EntityPicker name={name} entity={entity} values={values} onChange={onChange} />
      {given.map((field) => (
        <SchemaField
          key={field.name}
          {...{ root, name: field.name, schema: schemaOfField(field), value: values[field.name] }}
          onChange={(next) => onChange(withMember(value, field.name, next))}
          onRemove={() => onChange(withMember(value, field.name, undefined))}
        />
      ))}
      {others.length > 0 && (
        <span className="start">
          <Select
            label={`Set a field of ${name}`}
            value=""
            options={[['', 'Set a field…'], ...others.map((field) => field.name)]}
            onChange={add}
          />
        </span>
      )}
    </div>
  );
}
