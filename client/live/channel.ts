import type { WireReply } from '../../shared/wire/envelope.js';
import type { CallOptions } from '../rpc/connection.js';
import type { Link } from '../rpc/link.js';
import { throwIfError } from '../rpc/reply-error.js';
import { SocketTransport } from '../transport/socket.js';
import type { Transport } from '../transport/transport.js';

export interface ChannelMember {
  /** Drops the stream and opens another. */
  restart(): void;
  end(): void;
}

/** A page often ends one live query just before it starts the next. */
const LINGER_MS = 1000;

const channels = new WeakMap<Link, Channel>();

/** The one socket that carries a client's live queries. */
export class Channel {
  private readonly members = new Set<ChannelMember>();
  private readonly transport: Transport;
  private lastNumber = 0;
  private lingering: ReturnType<typeof setTimeout> | undefined;

  private constructor(private readonly link: Link) {
    const { transport } = link.connection;
    this.transport = transport instanceof SocketTransport ? transport : link.openTransport('socket');
    let { user, version } = link.login;
    link.listeners.add(() => {
      if (user === link.user && version === link.login.version) return;
      ({ user, version } = link.login);
      // A socket keeps the cookie that it was opened with.
      if (link.options.cookie) this.closeSocket();
      for (const member of this.members) member.restart();
    });
    link.closers.add(() => {
      for (const member of this.members) member.end();
      clearTimeout(this.lingering);
      this.closeSocket();
    });
  }

  static of(link: Link): Channel {
    let channel = channels.get(link);
    if (!channel) channels.set(link, (channel = new Channel(link)));
    return channel;
  }

  join(member: ChannelMember): void {
    this.members.add(member);
    clearTimeout(this.lingering);
  }

  leave(member: ChannelMember): void {
    if (!this.members.delete(member) || this.members.size) return;
    this.lingering = setTimeout(() => this.closeSocket(), LINGER_MS);
  }

  nextNumber(): number {
    return ++this.lastNumber;
  }

  /** Yields the value of each reply. It has no last one: the caller stops, or it throws. */
  async *call(method: string, args: unknown[], options: CallOptions): AsyncGenerator<WireReply[2]> {
    const request = { destination: '$live', method, args };
    for await (const reply of this.link.connection.stream(request, options, this.transport)) {
      throwIfError(reply);
      yield reply[2];
    }
  }

  /** Whether the gateway knows the live query of that number. */
  async sync(number: number, options: CallOptions): Promise<boolean> {
    for await (const known of this.call('sync', [number], options)) return known === true;
    return false;
  }

  private closeSocket(): void {
    if (this.transport !== this.link.connection.transport) this.transport.close();
  }
}
