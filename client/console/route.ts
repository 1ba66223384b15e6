import { useMemo, useSyncExternalStore } from 'react';

interface Route {
  path: string[];
  params: URLSearchParams;
}

export function href(path: string[], params: Record<string, string | undefined> = {}): string {
  const given = Object.entries(params).filter((pair): pair is [string, string] => !!pair[1]);
  return `#/${path.map(encodeURIComponent).join('/')}${given.length ? `?${new URLSearchParams(given).toString()}` : ''}`;
}

export function go(target: string): void {
  location.hash = target;
}

function parse(hash: string): Route {
  const [path = '', ...query] = hash.replace(/^#\/?/, '').split('?');
  const params = new URLSearchParams(query.join('?'));
  try {
    return { path: path.split('/').filter(Boolean).map(decodeURIComponent), params };
  } catch {
    return { path: [], params };
  }
}

function subscribe(listener: () => void): () => void {
  addEventListener('hashchange', listener);
  return () => removeEventListener('hashchange', listener);
}

export function useRoute(): Route {
  const hash = useSyncExternalStore(subscribe, () => location.hash);
  return useMemo(() => parse(hash), [hash]);
}
