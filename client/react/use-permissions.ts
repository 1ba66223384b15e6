import { useEffect, useState } from 'react';
import type { EntityClass } from '../../shared/model/spec.js';
import { entryOf } from '../../shared/tracking/state/entry.js';
import type { EntityPermissions, TypePermissions } from '../../shared/wire/permissions.js';
import { Context } from '../context/context.js';
import { permissions } from '../context/permissions.js';
import { watchLink } from '../offline/watch-connection.js';
import { useEntityContext } from './provider.js';

type Absent = null | undefined | false;

const NOTHING: EntityPermissions = { update: false, delete: false, fields: [] };

const storedOf = (subject: unknown): unknown =>
  typeof subject === 'object' && subject ? entryOf(subject)?.stored : undefined;

/** The same array for as long as it holds the same items. */
function useStable(items: readonly unknown[]): readonly unknown[] {
  const [kept, keep] = useState(items);
  const isSame = kept.length === items.length && kept.every((item, at) => item === items[at]);
  if (!isSame) keep(items);
  return isSame ? kept : items;
}

/**
 * `permissions` for the provider's context, in one request for a list. It asks again when a stored row, the user or
 * the connection changes. It is undefined until the first answer, and allows nothing on an entity that joins a list later
 * until that has its own.
 */
export function usePermissions(type: EntityClass<object> | string): TypePermissions | undefined;
export function usePermissions(entities: readonly object[] | Absent): EntityPermissions[] | undefined;
export function usePermissions(entity: object | Absent): EntityPermissions | undefined;
export function usePermissions(subject: object | string | Absent): unknown {
  const ctx = useEntityContext();
  const subjects = useStable(Array.isArray(subject) ? [...(subject as unknown[])] : subject ? [subject] : []);
  const [answers, setAnswers] = useState<Map<unknown, unknown>>();
  useEffect(() => {
    const { link, notifier } = Context.internals(ctx);
    let [asked, turn, user] = [subjects.map(storedOf), 0, link.user];
    const ask = (): void => {
      const [own, first] = [++turn, subjects[0]];
      asked = subjects.map(storedOf);
      const replies =
        typeof first === 'string' || typeof first === 'function'
          ? permissions(ctx, first as string).then((answer) => [answer])
          : permissions(ctx, subjects as object[]);
      replies.then(
        (all) => own === turn && setAnswers(new Map(subjects.map((item, at) => [item, all[at]]))),
        // The last answer stands until the connection is back.
        () => {},
      );
    };
    ask();
    const stops = [
      watchLink(link, () => {
        if (user !== link.user) setAnswers(undefined);
        user = link.user;
        ask();
      }),
      notifier.subscribe(() => subjects.some((item, at) => storedOf(item) !== asked[at]) && ask()),
    ];
    return () => {
      turn++;
      for (const stop of stops) stop();
    };
  }, [ctx, subjects]);
  if (!Array.isArray(subject)) return answers?.get(subject);
  return answers && subjects.map((item) => answers.get(item) ?? NOTHING);
}
