// The function key lives in the tab's session storage, and nowhere else.
import { useEffect, useState } from 'preact/hooks';

const STORED_AS = 'sluice-key';

interface KeyState {
  key: string | null;
  /** The service turned the last key down. */
  refused: boolean;
}

let state: KeyState = { key: storage()?.getItem(STORED_AS) ?? null, refused: false };
let onChange: (state: KeyState) => void = () => undefined;

/** Undefined if the browser forbids it; the key then lasts until a reload. */
function storage(): Storage | undefined {
  try {
    return sessionStorage;
  } catch {
    return undefined;
  }
}

export const currentKey = (): string => state.key ?? '';

export function setKey(key: string | null, refused = false): void {
  if (key === null) storage()?.removeItem(STORED_AS);
  else storage()?.setItem(STORED_AS, key);
  onChange((state = { key, refused }));
}

export function takeKeyFromAddress(): void {
  const address = new URL(location.href);
  const key = address.searchParams.get('code');
  if (key === null) return;
  address.searchParams.delete('code');
  history.replaceState(null, '', address);
  // A + that was pasted unescaped arrives as a space.
  setKey(key.replaceAll(' ', '+'));
}

export function useKeyState(): KeyState {
  const [shown, show] = useState(state);
  useEffect(() => (onChange = show)(state), []);
  return shown;
}
