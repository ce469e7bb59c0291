import { useState } from 'preact/hooks';
import { api, path } from '../api';
import { tableRef } from '../format';
import { useAction } from '../hooks';
import { Checkbox, Form, SelectField, TextField } from '../parts/fields';
import { Card, Failure } from '../parts/page';
import { useTableLabels } from '../tables/table-api';

const KINDS = [
  ['copy', 'Copy a table'],
  ['export', 'Export a table'],
  ['verify', 'Compare two tables'],
  ['aggregate', 'Count rows'],
] as const;

export function ScheduleForm({ taken, onClose }: { taken: string[]; onClose: () => void }) {
  const { timeZone } = Intl.DateTimeFormat().resolvedOptions();
  const [form, setForm] = useState({ name: '', cron: '0 2 * * *', timeZone, kind: 'copy', from: '', to: '' });
  const [mirror, setMirror] = useState(false);
  const tables = useTableLabels();
  const action = useAction();
  const bound = (name: keyof typeof form) => ({
    required: true,
    value: form[name],
    onChange: (value: string) => setForm((last) => ({ ...last, [name]: value })),
  });
  const choices = [['', 'Choose…'] as const, ...(tables.data ?? [])];
  const { name, cron, kind } = form;
  const hasTarget = kind === 'copy' || kind === 'verify';

  async function save(): Promise<void> {
    // PUT would replace it.
    if (taken.includes(name)) throw new Error(`There is already a schedule called ${name}. Choose another name.`);
    const job = {
      kind,
      from: tableRef(form.from),
      ...(hasTarget && { to: tableRef(form.to) }),
      ...(kind === 'copy' && mirror && { options: { mirror } }),
    };
    await api(path`schedules/${name}`, { method: 'PUT', body: { cron, timeZone: form.timeZone, job } });
    onClose();
  }
  return (
    <Card title="New schedule">
      <Form onSubmit={() => action.run(save)}>
        <div class="fields">
          <TextField label="Name" hint="Letters, digits, - and _" {...bound('name')} />
          <TextField label="Cron" hint="Minute, hour, day, month, weekday" {...bound('cron')} />
          <TextField label="Time zone" {...bound('timeZone')} />
          <SelectField label="Job" choices={KINDS} {...bound('kind')} />
          <SelectField label="From" choices={choices} {...bound('from')} />
          {hasTarget && <SelectField label="To" choices={choices} {...bound('to')} />}
        </div>
        {kind === 'copy' && (
          <Checkbox label="Also delete rows that the source lacks" checked={mirror} onChange={setMirror} />
        )}
        <Failure error={action.error ?? tables.error} />
        <div class="actions">
          <button class="primary">Create schedule</button>
          <button type="button" onClick={onClose}>
            Close
          </button>
        </div>
      </Form>
    </Card>
  );
}
