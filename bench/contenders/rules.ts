// The real model's entity rules. Each reads two fields, so a change to one needs the stored value of the other.

export const ON_HOLD = 'on hold';
export const LINE_LIMIT = 1_000_000;

/** Gives what is wrong, or false. */
export const orderProblem = ({ status, note }: { status: string; note: string }): string | false =>
  status === ON_HOLD && !note && 'An order on hold needs a note.';

export const lineProblem = ({ quantity, price }: { quantity: number; price: string }): string | false =>
  quantity * Number(price) >= LINE_LIMIT && `A line must come to less than ${LINE_LIMIT}.`;

export function refuse(problem: string | false): void {
  if (problem) throw new Error(problem);
}
