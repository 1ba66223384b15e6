import { Agent, type IncomingMessage, request } from 'node:http';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Fate } from './sequence.js';

interface Exchange {
  init: RequestInit;
  resolve(response: unknown): void;
  reject(error: Error): void;
  response?: unknown;
}

const MOST_ATTEMPTS = 10;
const agent = new Agent({ keepAlive: true });

/** Node's own `fetch` would cost more than all the rest of a sequence. */
function postOnce(url: string, { headers, body }: RequestInit) {
  return new Promise<Response>((resolve, reject) => {
    const read = (reply: IncomingMessage) => {
      const chunks: Buffer[] = [];
      const response = {
        status: reply.statusCode,
        headers: { get: (name: string) => reply.headers[name] ?? null },
        arrayBuffer: async () => new Uint8Array(Buffer.concat(chunks)).buffer,
      };
      reply.on('data', (chunk) => chunks.push(chunk)).on('end', () => resolve(response as never));
    };
    request(url, { method: 'POST', agent, headers: headers as never }, read)
      .on('error', reject)
      .end(body);
  });
}

/** A gateway that is short of CPU turns calls away. That is no part of a sequence, and receipts make a repeat safe. */
export async function post(url: string, init: RequestInit) {
  for (let attempt = 1; ; attempt++) {
    const response = await postOnce(url, init);
    const body = Buffer.from(await response.arrayBuffer());
    if (attempt === MOST_ATTEMPTS || !body.includes('UNAVAILABLE')) return response;
  }
}

const failure = (code: string) => new TypeError('fetch failed', { cause: { code } });

const mentions = ({ init }: Exchange, word: string) => Buffer.from(init.body as Uint8Array).includes(word);

/** Carries one user's requests to the gateway one at a time, so that a sequence runs the same way each time. */
export class Network {
  down = false;
  /** Whether a loss takes the network down. An offline store would otherwise resend whenever its timer fires. */
  staysDown = false;
  private readonly waiting: Exchange[] = [];
  private readonly late: Exchange[] = [];

  constructor(
    private readonly url: string,
    private readonly afterSave: () => Promise<void>,
  ) {}

  readonly fetch = (_url: unknown, init: RequestInit) =>
    new Promise((resolve, reject) => {
      if (this.down) reject(failure('ECONNREFUSED'));
      else this.waiting.push({ init, resolve, reject });
    });

  get hasLate() {
    return this.late.length > 0;
  }

  /** Carries requests until the client makes no more. `fate` befalls the first that is not about the login. */
  async settle(fate?: Fate) {
    let next = fate;
    for (await nextTurn(); this.waiting.length; await nextTurn()) {
      const exchange = this.waiting.shift()!;
      // A read that is lost is sent again after a pause, which only makes it late.
      const spared = mentions(exchange, '$auth') || (next?.startsWith('lost') && !mentions(exchange, 'save'));
      await this.carry(exchange, spared ? undefined : next);
      if (!spared) next = undefined;
    }
  }

  async deliver(newest?: boolean) {
    const exchange = newest ? this.late.pop() : this.late.shift();
    if (exchange) await this.carry(exchange);
  }

  /** The program has ended, and hears no more. What it sent still arrives. */
  async abandon() {
    for (const exchange of this.late.splice(0)) await this.send(exchange);
    this.waiting.length = 0;
  }

  private async carry(exchange: Exchange, fate?: Fate) {
    if (!fate?.endsWith('request')) await this.send(exchange);
    if (!fate) exchange.resolve(exchange.response);
    else if (fate.startsWith('late')) this.late.push(exchange);
    else {
      this.down ||= this.staysDown;
      exchange.reject(failure('ECONNRESET'));
    }
  }

  private async send(exchange: Exchange) {
    if (exchange.response) return;
    exchange.response = await post(`${this.url}/gateway`, exchange.init);
    if (mentions(exchange, 'save')) await this.afterSave();
  }
}
