import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { onCleanUp } from './clean-up.js';

type Commands = Record<string, (...args: never[]) => unknown>;
type Answer = { result: unknown } | { failure: string };

const ANSWER_TIMEOUT_MS = 300_000;

/** The child's side: runs the parent's commands, and ends with the parent. */
export function handleCommands(commands: Commands): void {
  const answer = async (name: string, args: never[]): Promise<Answer> => {
    try {
      return { result: await commands[name]?.(...args) };
    } catch (error) {
      return { failure: (error instanceof Error && error.stack) || JSON.stringify(error) };
    }
  };
  process.on('message', async ([name, args]: [string, never[]]) => process.send?.(await answer(name, args)));
  process.on('disconnect', () => process.exit());
}

/** A process that is given one command at a time. Its output is shown only when it fails. */
export class Child<Own extends Commands> {
  private readonly process: ChildProcess;
  private readonly closed: Promise<unknown>;
  private output = '';

  constructor(
    private readonly label: string,
    script: string,
  ) {
    this.process = fork(new URL(script, import.meta.url), {
      execArgv: ['--expose-gc'],
      env: { ...process.env, NODE_ENV: 'production' },
      serialization: 'advanced',
      silent: true,
    });
    for (const stream of [this.process.stdout, this.process.stderr])
      stream?.on('data', (chunk: Buffer) => (this.output = (this.output + chunk.toString()).slice(-2000)));
    this.closed = once(this.process, 'close');
    onCleanUp(() => this.stop());
  }

  async ask<Name extends keyof Own & string>(
    name: Name,
    ...args: Parameters<Own[Name]>
  ): Promise<Awaited<ReturnType<Own[Name]>>> {
    this.process.send([name, args], () => {});
    const answer = await Promise.race([
      once(this.process, 'message', { signal: AbortSignal.timeout(ANSWER_TIMEOUT_MS) }).then(
        ([message]) => message as Answer,
        () => ({ failure: 'it gave no answer' }),
      ),
      this.closed.then(() => ({ failure: 'the process ended' })),
    ]);
    if ('failure' in answer) throw new Error(`${this.label} failed in "${name}": ${answer.failure}\n${this.output}`);
    return answer.result as Awaited<ReturnType<Own[Name]>>;
  }

  async stop(): Promise<void> {
    this.process.kill('SIGKILL');
    await this.closed;
  }
}
