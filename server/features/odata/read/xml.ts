type Attributes = Record<string, string | number | boolean | undefined>;

/** XML cannot hold most control characters, even escaped. */
const escaped = (text: string): string =>
  text.replace(/[&<>"\t\n\r]/g, (sign) => `&#${sign.charCodeAt(0)};`).replace(/[\p{Cc}\p{Cs}\ufffe\uffff]/gu, ' ');

/** `children` are XML already. */
export function element(name: string, attributes: Attributes, ...children: string[]): string {
  const given = Object.entries(attributes).filter(([, value]) => value !== undefined);
  const head = name + given.map(([key, value]) => ` ${key}="${escaped(String(value))}"`).join('');
  return children.join('') ? `<${head}>\n${children.join('')}</${name}>\n` : `<${head}/>\n`;
}
