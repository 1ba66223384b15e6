import type { ForeignKey } from '../../model/entity-type.js';
import type { ListView } from '../entities/list-view.js';
import type { Entry } from '../state/entry.js';

/** The loaded children of one parent over one foreign key. Only `link` changes who belongs to it. */
export class Collection {
  members = new Set<Entry>();
  /** One for each relation through which the application has read it. */
  views: ListView[] | undefined;

  constructor(
    readonly owner: Entry,
    readonly foreignKey: ForeignKey,
  ) {}

  add(child: Entry): void {
    if (this.members.size !== this.members.add(child).size) this.changed(child, true);
  }

  delete(child: Entry): void {
    if (this.members.delete(child)) this.changed(child, false);
  }

  /** Puts the members among `first` at the front, in that order. */
  reorder(first: Iterable<Entry>): void {
    const before = [...this.members];
    const ordered = new Set([...first].filter((child) => this.members.has(child)));
    for (const child of before) ordered.add(child);
    this.members = ordered;
    if ([...ordered].some((child, index) => child !== before[index])) this.changed();
  }

  /** Without a `member`, anything may have changed. */
  changed(member?: Entry, added?: boolean): void {
    if (this.views) for (const view of this.views) view.update(member, added);
    for (const { name } of this.foreignKey.inverses) this.owner.tracker.notifier.changed(this.owner, name);
  }
}
