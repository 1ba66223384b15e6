import { type FormEvent, type ReactNode, useEffect, useId, useRef } from 'react';
import { IconButton } from './icon.js';

interface DialogProps {
  title: string;
  onClose(this: void): void;
  onSubmit?(this: void): void;
  actions?: ReactNode;
  wide?: boolean;
  children: ReactNode;
}

export function Dialog({ title, onClose, onSubmit, actions, wide, children }: DialogProps): ReactNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const id = useId();
  useEffect(() => {
    const opener = document.activeElement as HTMLElement | null;
    dialog.current?.showModal();
    dialog.current?.querySelector<HTMLElement>('input:enabled, textarea:enabled')?.focus();
    return () => opener?.focus();
  }, []);
  const submit = (event: FormEvent): void => {
    event.preventDefault();
    onSubmit?.();
  };
  return (
    <dialog ref={dialog} className={wide ? 'wide' : undefined} aria-labelledby={id} onClose={onClose}>
      <form onSubmit={submit}>
        <div className="row dialog-head">
          <h2 id={id} className="grow">
            {title}
          </h2>
          <IconButton icon="close" label="Close" onClick={onClose} />
        </div>
        <div className="stack dialog-body">{children}</div>
        {actions && <div className="row dialog-foot">{actions}</div>}
      </form>
    </dialog>
  );
}
