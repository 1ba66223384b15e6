// The rules and rows of one seed, and the run of its steps.
import { generatorOf } from './generate.js';
import { keyOf } from './oracle.js';
import { reads } from './reads.js';
import { Step } from './step.js';
import { writes } from './writes.js';

export const steps = { ...reads, ...writes };

export class World {
  readonly random;
  readonly rules;
  /** What the database should hold. */
  data;

  /** `met` collects each kind of step with its outcomes. */
  constructor(
    readonly stage,
    seed: number,
    readonly met: Set<string>,
  ) {
    this.random = generatorOf(seed);
    this.rules = this.random.rules();
    this.data = this.random.rows();
  }

  /** A change by service code that steps outside the rules. */
  async force(step: Step, ...changes) {
    step.moveOn();
    await step.caller.client.service('office').force(changes);
    step.moveOn(await this.stage.stored());
    return changes;
  }

  /** Changes a row, and of the memberships one that the step's user has. */
  disturb(step: Step, type: string) {
    const { random, data } = this;
    const own = data[type].filter(({ ownerId }) => type !== 'Membership' || ownerId === Number(step.caller.user.id));
    const row = random.pick(own.length ? own : data[type]);
    if (!row) return undefined;
    const values = random.edit(type, data, row, ['orgId', 'role', 'rank', 'cost', 'secret']);
    return this.force(step, { kind: 'update', type, key: keyOf(type, row), values });
  }

  /** Gives the first step that goes against the oracle, if one does. */
  async run(names: string[]) {
    this.stage.useRules(this.rules);
    await this.stage.store(this.data);
    for (const name of this.random.shuffled(names)) {
      const step = new Step(this, name, this.random.pick(this.stage.callers));
      try {
        await steps[name](step);
        step.moveOn();
      } catch (error) {
        const { rules, data } = this;
        const { error: refusal, ...facts } = step.facts;
        const [asked, state] = [JSON.stringify(facts), JSON.stringify({ rules, data })];
        return { step: name, user: step.caller.name, problem: String(error), refusal: String(refusal), asked, state };
      }
    }
    return undefined;
  }
}
