import { BadValue } from './values.js';

export type Environment = Readonly<Record<string, string | undefined>>;

/** `$${`, or `${…}` on one line, holding at most one more level of `${…}`. */
const expression = /\$\$\{|\$\{[\w. ]*(?:[:?=+-](?:[^{}\n]|\{[^{}\n]*\})*)?\}/g;
/** Unicode sets these two characters aside for a program's internal use. */
const marker = /\uFDD0(\d+)\uFDD1/g;

/** Markers in the place of expressions, whose braces YAML would take for its own in `{ port: ${PORT} }`. */
export class VariableMask {
  private readonly expressions: string[] = [];

  mask(text: string): string {
    return text.replace(expression, (found) => `\uFDD0${this.expressions.push(found) - 1}\uFDD1`);
  }

  /** Puts the expressions back, or what `replace` makes of them. */
  unmask(masked: string, replace = (written: string) => written): string {
    return masked.replace(marker, (found, index: string) => {
      const written = this.expressions[Number(index)];
      return written === undefined ? found : replace(written);
    });
  }

  /** For a value that has been parsed, so that a variable can never add YAML. */
  fill(masked: string, env: Environment): string {
    if (masked.includes('${'))
      throw new BadValue('has a "${" that is not closed after a name; write "$${" to mean those characters');
    return this.unmask(masked, (written) => evaluate(written, env));
  }
}

export const isMasked = (text: string): boolean => /[\uFDD0\uFDD1]/.test(text);

function evaluate(written: string, env: Environment): string {
  if (written === '$${') return '${';
  const [, name, fallback] = /^\$\{\s*([A-Za-z_]\w*)\s*(?::-(.*))?\}$/s.exec(written) ?? [];
  if (name === undefined) throw new BadValue('expected a variable written as ${NAME} or ${NAME:-default}');
  const value = Object.hasOwn(env, name) ? env[name] : undefined;
  if (fallback !== undefined) return value || fallback.replace(expression, (inner) => evaluate(inner, env));
  if (value === undefined) throw new BadValue(`the environment variable ${name} is not set`);
  return value;
}
