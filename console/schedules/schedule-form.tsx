import { api, path } from '../api';
import { tableRef } from '../format';
import { useAction, useForm } from '../hooks';
import { JOB_KINDS, useJobFields } from '../jobs/job-fields';
import { Form, SelectField, TextField } from '../parts/fields';
import { Card, Failure } from '../parts/page';
import { useTableLabels } from '../tables/table-api';

export function ScheduleForm({ taken, onClose }: { taken: string[]; onClose: () => void }) {
  const { timeZone } = Intl.DateTimeFormat().resolvedOptions();
  const { form, bound } = useForm({ name: '', cron: '0 2 * * *', timeZone, kind: 'copy', from: '' });
  const tables = useTableLabels();
  const action = useAction();
  const choices = [['', 'Choose…'] as const, ...(tables.data ?? [])];
  const { name, cron, kind } = form;
  const { fields, switches, request } = useJobFields(kind, tables.data ?? []);

  async function save(): Promise<void> {
    // PUT would replace it.
    if (taken.includes(name)) throw new Error(`There is already a schedule called ${name}. Choose another name.`);
    const job = request(tableRef(form.from));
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
          <SelectField label="Job" choices={JOB_KINDS} {...bound('kind')} />
          <SelectField label="From" choices={choices} {...bound('from')} />
          {fields}
        </div>
        {switches}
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
