import type { ComponentChildren } from 'preact';
import { useId } from 'preact/hooks';

interface FieldProps {
  label: string;
  /** The label is for screen readers alone, as in a table's cell. */
  bare?: boolean;
  hint?: string;
  required?: boolean;
  value: string;
  onChange: (value: string) => void;
}

function Labelled({
  label,
  bare,
  hint,
  control,
}: FieldProps & { control: (id: string, hintId?: string) => ComponentChildren }) {
  const id = useId();
  return (
    <div class="field">
      <label for={id} class={bare ? 'unseen' : undefined}>
        {label}
      </label>
      {control(id, hint && `${id}-hint`)}
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  );
}

/** `settled` reports a value only once it has been typed to its end. `list` is the id of a list of suggestions. */
export function TextField(
  props: FieldProps & { type?: 'password'; placeholder?: string; list?: string; settled?: boolean },
) {
  const { type, placeholder, list, required, settled, value, onChange } = props;
  const report = (event: Event) => onChange((event.currentTarget as HTMLInputElement).value);
  const wiring = settled ? { defaultValue: value, onChange: report } : { value, onInput: report };
  const plain = { autocomplete: 'off', autocapitalize: 'off', spellcheck: false } as const;
  const kind = type ? { type } : { list };
  return (
    <Labelled
      {...props}
      control={(id, hintId) => (
        <input {...{ id, placeholder, required, ...kind, ...wiring, ...plain }} aria-describedby={hintId} />
      )}
    />
  );
}

/** A choice is its value, or its value and its label. */
export type Choice = string | readonly [value: string, label: string];

export function SelectField(props: FieldProps & { choices: readonly Choice[] }) {
  const { choices, required, value, onChange } = props;
  return (
    <Labelled
      {...props}
      control={(id, hintId) => (
        <select
          {...{ id, required, value }}
          aria-describedby={hintId}
          onChange={(event) => onChange(event.currentTarget.value)}
        >
          {choices
            .map((choice) => (typeof choice === 'string' ? [choice, choice] : choice))
            .map(([each, label]) => (
              <option key={each} value={each}>
                {label}
              </option>
            ))}
        </select>
      )}
    />
  );
}

export const Checkbox = ({
  label,
  checked,
  onChange,
}: {
  label: string;
  checked: boolean;
  onChange: (checked: boolean) => void;
}) => (
  <label class="check">
    <input type="checkbox" checked={checked} onChange={(event) => onChange(event.currentTarget.checked)} />
    {label}
  </label>
);

export function Form({ onSubmit, children }: { onSubmit: () => void; children: ComponentChildren }) {
  function submit(event: Event): void {
    event.preventDefault();
    onSubmit();
  }
  return <form onSubmit={submit}>{children}</form>;
}
