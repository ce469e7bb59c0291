import type { Options } from '../../shared/base/options';
import { Checkbox, type Choice, SelectField, TextField } from '../parts/fields';

/** The service reads any option from text, so a typed one is passed on as it is. */
export type ChangeOptions = (change: Partial<Record<keyof Options, unknown>>) => void;

interface Described {
  label: string;
  choices?: Choice[];
  /** What applies while it is empty. */
  fallback: string;
  hint?: string;
}

const READING = {
  fields: { label: 'Field names', fallback: 'From the header', hint: 'For a file with no header: a, b, c' },
  sheet: { label: 'Sheet', fallback: 'The only one with data', hint: "A workbook's sheet, by name or number" },
  delimiter: {
    label: 'Delimiter',
    fallback: 'Detected',
    choices: [
      [',', 'Comma'],
      [';', 'Semicolon'],
      ['\t', 'Tab'],
      ['|', 'Bar'],
    ],
  },
  encoding: { label: 'Encoding', fallback: 'Detected', hint: 'Such as windows-1251 or shift_jis' },
  dialect: {
    label: 'Dialect',
    fallback: 'Detected',
    choices: ['rfc4180', 'cqlsh', 'cqlsh-legacy', 'dsbulk', 'postgres', 'mysql'],
  },
  quote: {
    label: 'Quote',
    fallback: 'Detected',
    choices: [
      ['"', 'Double'],
      ["'", 'Single'],
      ['none', 'None'],
    ],
  },
  skipLines: { label: 'Lines to skip', fallback: 'None', hint: 'At the start of each file' },
  recordsAt: { label: 'Records at', fallback: 'Detected', hint: 'In a JSON document, such as data.items' },
  dateOrder: {
    label: 'Date order',
    fallback: 'Detected',
    choices: [
      ['dmy', 'Day first: 31/12/2024'],
      ['mdy', 'Month first: 12/31/2024'],
    ],
  },
  decimalSeparator: {
    label: 'Decimal separator',
    fallback: 'Detected',
    choices: [
      ['.', 'Point: 1,234.5'],
      [',', 'Comma: 1.234,5'],
    ],
  },
  timestampFormat: { label: 'Timestamp format', fallback: 'Detected', hint: 'epochSeconds, epochMillis or a pattern' },
  timeZone: { label: 'Time zone', fallback: 'UTC', hint: 'For timestamps that name none' },
  nullValues: { label: 'Null values', fallback: 'None', hint: 'Such as NULL, N/A' },
} satisfies Partial<Record<keyof Options, Described>>;

const WRITING = {
  operation: {
    label: 'Operation',
    fallback: 'Upsert',
    choices: [
      ['insert', 'Insert if absent'],
      ['update', 'Update'],
      ['delete', 'Delete'],
    ],
  },
  emptyCells: {
    label: 'Empty cells',
    fallback: 'Clear, except in an update',
    choices: [
      ['null', 'Clear the column'],
      ['keep', 'Keep what is stored'],
    ],
  },
  maxRejected: { label: 'Max rejected lines', fallback: '100', hint: 'Past this, nothing is written. Also 1%' },
  maxRu: { label: 'Max RU/s', fallback: 'No limit' },
  ttl: { label: 'TTL', fallback: "The table's default", hint: 'Seconds, or such as 7d' },
} satisfies Partial<Record<keyof Options, Described>>;

const MIRRORING = {
  maxDeleted: { label: 'Max deleted rows', fallback: '50%', hint: 'Past this, nothing is written' },
} satisfies Partial<Record<keyof Options, Described>>;

const SWITCHES = {
  onlyChanges: 'Write only the rows that are new or differ',
  mirror: 'Also delete rows that the file lacks',
  dryRun: 'Only check the file, and write nothing',
};

const DESCRIBED = { ...READING, ...WRITING, ...MIRRORING };

type Name = keyof typeof DESCRIBED;

interface Props {
  options: Options;
  onChange: ChangeOptions;
}

export const readingPartOf = (options: Options): Options =>
  Object.fromEntries(Object.entries(options).filter(([name]) => name in READING));

/** Spells the options that a message names as their fields are labelled. Users' text, which is in quotes, stays. */
export const withLabels = (message: string): string =>
  message.replace(/"(?:[^"\\]|\\.)*"|\b[a-z]+[A-Z]\w+/g, (word) => {
    const described: Partial<Record<string, Described>> = DESCRIBED;
    return described[word] ? `“${described[word].label}”` : word;
  });

export function OptionField({ name, options, onChange, fallback: instead }: Props & { name: Name; fallback?: string }) {
  const { label, choices, hint, ...described }: Described = DESCRIBED[name];
  const fallback = instead ?? described.fallback;
  const value = [options[name] ?? []].flat().join(', ');
  const common = { label, hint, value, onChange: (text: string) => onChange({ [name]: text || undefined }) };
  return choices ? (
    <SelectField {...common} choices={[['', fallback], ...choices]} />
  ) : (
    <TextField key={value} {...common} settled placeholder={fallback} />
  );
}

export function OptionFields({ writes, ...props }: Props & { writes: boolean }) {
  const names = Object.keys({
    ...READING,
    ...(writes && WRITING),
    ...(writes && props.options.mirror && MIRRORING),
  }) as Name[];
  const set = Object.keys(props.options).length;
  const others = Object.entries(props.options).filter(([name]) => !(name in SWITCHES) && !names.includes(name as Name));
  return (
    <details class="options">
      <summary>Options{set > 0 && ` (${set} set)`}</summary>
      <div class="fields">
        {names.map((name) => (
          <OptionField key={name} name={name} {...props} />
        ))}
      </div>
      {writes &&
        (Object.keys(SWITCHES) as (keyof typeof SWITCHES)[]).map((name) => (
          <Checkbox
            key={name}
            label={SWITCHES[name]}
            checked={props.options[name] ?? false}
            onChange={(on) =>
              props.onChange({ [name]: on || undefined, ...(name === 'mirror' && !on && { maxDeleted: undefined }) })
            }
          />
        ))}
      {others.map(([name, value]) => (
        <p key={name}>
          <code>{`${name}: ${JSON.stringify(value)}`}</code>{' '}
          <button class="quiet" aria-label={`Remove ${name}`} onClick={() => props.onChange({ [name]: undefined })}>
            Remove
          </button>
        </p>
      ))}
    </details>
  );
}
