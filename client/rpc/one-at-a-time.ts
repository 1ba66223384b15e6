/** Runs work in the order it is given. With nothing ahead of it, work starts before the call returns. */
export function oneAtATime(): <Result>(work: () => Promise<Result>) => Promise<Result> {
  let last: Promise<void> | undefined;
  return (work) => {
    const result = last ? last.then(work) : work();
    const leave = (): void => {
      if (last === own) last = undefined;
    };
    const own = result.then(leave, leave);
    last = own;
    return result;
  };
}
