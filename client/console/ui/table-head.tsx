import type { ReactNode } from 'react';

/** With `actions`, a last column for each row's buttons. */
export function TableHead({ titles, actions }: { titles: string[]; actions?: boolean }): ReactNode {
  return (
    <thead>
      <tr>
        {titles.map((title) => (
          <th key={title}>{title}</th>
        ))}
        {actions && <th className="actions">Actions</th>}
      </tr>
    </thead>
  );
}
