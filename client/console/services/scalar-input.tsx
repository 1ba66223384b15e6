import { type ChangeEvent, type ReactNode, useState } from 'react';
import { parseJsonText, writeJsonText } from '../../../shared/model/json-text.js';
import { Select } from '../ui/controls.js';
import { textOf } from '../values.js';
import type { FieldProps } from './schema-field.js';

/** An instant as a `datetime-local` input wants it. */
function localTime(value: unknown): string {
  const date = new Date(textOf(value));
  if (Number.isNaN(date.getTime())) return '';
  return new Date(date.getTime() - date.getTimezoneOffset() * 60_000).toISOString().slice(0, 19);
}

/** For values whose text can be half-typed. The browser keeps the form from being sent until it parses. */
function ParsedInput({ name, schema, value, onChange }: FieldProps): ReactNode {
  const [typed, setTyped] = useState<{ text: string; value: unknown }>();
  const text = typed && typed.value === value ? typed.text : (writeJsonText(value) ?? '');
  const numeric = schema.type === 'number' || schema.type === 'integer';
  const change = ({ target }: ChangeEvent<HTMLInputElement | HTMLTextAreaElement>): void => {
    let parsed = value;
    try {
      parsed = numeric ? Number(target.value) : parseJsonText(target.value);
      target.setCustomValidity('');
    } catch {
      target.setCustomValidity('This is not valid JSON.');
    }
    setTyped({ text: target.value, value: parsed });
    onChange(parsed);
  };
  const common = { 'aria-label': name, value: text, onChange: change, required: true };
  if (numeric) return <input type="number" step={schema.type === 'integer' ? 1 : 'any'} {...common} />;
  return <textarea className="mono" rows={2} placeholder="JSON" spellCheck={false} {...common} />;
}

export function ScalarInput(props: FieldProps): ReactNode {
  const { name, schema, value, onChange } = props;
  const choices = schema.enum ?? (schema.type === 'boolean' ? [false, true] : undefined);
  if (choices) {
    const options = choices.map((choice, at) => [String(at), textOf(choice)] as const);
    const at = choices.indexOf(value);
    return (
      <Select
        label={name}
        value={String(at)}
        options={at < 0 ? [['-1', 'Choose…'], ...options] : options}
        onChange={(next) => onChange(choices[Number(next)])}
      />
    );
  }
  if (schema.type !== 'string') return <ParsedInput {...props} />;
  if (schema.format === 'date-time') {
    const change = ({ target }: ChangeEvent<HTMLInputElement>): void => onChange(new Date(target.value).toJSON() ?? '');
    return (
      <input
        type="datetime-local"
        step={1}
        required
        aria-label={name}
        defaultValue={localTime(value)}
        onChange={change}
      />
    );
  }
  return (
    <input
      type={schema.format === 'date' ? 'date' : 'text'}
      aria-label={name}
      placeholder={schema['x-tierwire'] === 'bytes' ? 'base64' : schema.format}
      value={textOf(value ?? '')}
      onChange={(event) => onChange(event.target.value)}
    />
  );
}
