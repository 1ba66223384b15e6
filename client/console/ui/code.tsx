import type { ReactNode } from 'react';
import { copyText } from './feedback.js';
import { IconButton } from './icon.js';

export function Code({ text, label, wrap }: { text: string; label: string; wrap?: boolean }): ReactNode {
  return (
    <div className="code">
      <pre className={wrap ? 'lines' : undefined} tabIndex={0}>
        {text}
      </pre>
      <IconButton icon="copy" label={`Copy ${label}`} onClick={() => void copyText(text, label)} />
    </div>
  );
}
