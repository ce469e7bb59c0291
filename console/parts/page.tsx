import type { ComponentChildren } from 'preact';
import { useEffect, useId, useRef } from 'preact/hooks';
import type { Loaded } from '../hooks';

interface Content {
  children?: ComponentChildren;
}

/** Takes the focus when a view opens, so that the keyboard and a screen reader start from its top. */
export function Title({ text, below, children }: Content & { text: string; below?: ComponentChildren }) {
  const heading = useRef<HTMLHeadingElement>(null);
  useEffect(() => heading.current?.focus(), []);
  useEffect(() => void (document.title = `${text} · Sluice`), [text]);
  return (
    <div class="title">
      <div>
        <h1 ref={heading} tabIndex={-1}>
          {text}
        </h1>
        {below && <p class="byline">{below}</p>}
      </div>
      {children && <div class="actions">{children}</div>}
    </div>
  );
}

export function Card({ title, actions, children }: Content & { title: string; actions?: ComponentChildren }) {
  const id = useId();
  return (
    <section class="card" aria-labelledby={id}>
      <div class="title">
        <h2 id={id}>{title}</h2>
        {actions && <div class="actions">{actions}</div>}
      </div>
      {children}
    </section>
  );
}

export const Notice = ({ tone, children }: Content & { tone: 'bad' | 'warn' | 'info' }) => (
  <div class={`notice ${tone}`} role={tone === 'bad' ? 'alert' : undefined}>
    {children}
  </div>
);

export const Failure = ({ error }: { error?: Error }) => (error ? <Notice tone="bad">{error.message}</Notice> : null);

export const Warnings = ({ of }: { of: string[] }) => (
  <>
    {of.map((warning) => (
      <Notice tone="warn">{warning}</Notice>
    ))}
  </>
);

export const Empty = ({ children }: Content) => <p class="empty">{children}</p>;

/** Shows what has loaded, or that it is loading, or why it could not. */
export function Fetched<T>({ loaded, children }: { loaded: Loaded<T>; children: (data: T) => ComponentChildren }) {
  const { data, error, reload } = loaded;
  return (
    <>
      {error && (
        <Notice tone="bad">
          <span>{error.message}</span> <button onClick={reload}>Try again</button>
        </Notice>
      )}
      {data !== undefined && children(data)}
      {data === undefined && !error && (
        <p class="empty loading" role="status">
          Loading…
        </p>
      )}
    </>
  );
}

export const Facts = ({ of, large }: { of: Record<string, ComponentChildren>; large?: boolean }) => (
  <dl class={large ? 'facts large' : 'facts'}>
    {Object.entries(of).map(
      ([name, value]) =>
        value !== undefined && (
          <div key={name}>
            <dt>{name}</dt>
            <dd>{value}</dd>
          </div>
        ),
    )}
  </dl>
);
