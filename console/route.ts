// A view's address is in the fragment, as in #/jobs?state=failed.
import { useEffect, useState } from 'preact/hooks';

export interface Route {
  segments: string[];
  query: URLSearchParams;
}

function currentRoute(): Route {
  const [place = '', query] = location.hash.replace(/^#\/?/, '').split('?');
  // Unlike decodeURIComponent, this does not throw on a mistyped address.
  const decoded = (segment: string) => new URLSearchParams(`s=${segment}`).get('s')!;
  return { segments: place.split('/').filter(Boolean).map(decoded), query: new URLSearchParams(query) };
}

export function useRoute(): Route {
  const [route, setRoute] = useState(currentRoute);
  useEffect(() => {
    const update = () => setRoute(currentRoute());
    addEventListener('hashchange', update);
    return () => removeEventListener('hashchange', update);
  }, []);
  return route;
}

export const go = (address: string): void => void (location.hash = address);
