import { live } from '../../client/index.js';
import type { Line } from './live-relay.js';
import { kindOf } from './schema.js';

/** The rows of world 0, which give a pulse its required parents. */
export const anchors = `
  insert into companies values (0, 0, 'C', '', '');
  insert into employees values (0, 0, 'E', '', '');`;

/**
 * A live query whose updates arrive when a step says so. Beside the world's rows it matches a pulse, a row of its own:
 * the message that brings the pulse's latest name was read after all that was written before.
 */
export class LiveList {
  /** The oracle's time of the newest state that the listener has been given. */
  shownAt = 0;
  items: object[] = [];
  private pulse;
  private line!: Line;
  private stop!: () => void;

  constructor(private readonly pulses) {}

  async start(query, type: string, world: number, line: Promise<Line>, onError) {
    const required = kindOf(type).links.filter((link) => link.required);
    const parents = Object.fromEntries(required.map(({ name }) => [`${name}Id`, 0]));
    this.pulse = this.pulses.create(type, { world: -world, tag: `${type[0]}0`, name: '', memo: '', ...parents });
    const listener = (items) => {
      this.items = items.filter((item) => item.world === world);
      this.shownAt = Number(items.find((item) => item.world === -world)?.name.match(/\d+/)[0] ?? 0);
    };
    this.stop = live(query.where({ world: { in: [world, -world] } }), listener, { onError });
    this.line = await line;
  }

  /** Has the gateway send the present state, which stays on the way. */
  async read(now: number) {
    await this.unlessGivenUp(this.line.forward());
    this.pulse.name = `pulse ${now}.`;
    await this.pulses.save();
    await this.unlessGivenUp(this.line.awaitMessageWith(this.pulse.name));
  }

  /** Tells whether the client has answered with a question. */
  async deliver() {
    await this.unlessGivenUp(this.line.deliver());
    return this.unlessGivenUp(this.line.forward());
  }

  end() {
    this.stop();
    this.line?.close();
  }

  private unlessGivenUp<T>(work: Promise<T>) {
    return Promise.race([work, this.line.givenUp.then(() => false)]);
  }
}
