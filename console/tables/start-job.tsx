import { useState } from 'preact/hooks';
import type { JobRecord } from '../../shared/jobs/record/job';
import { api, path } from '../api';
import { tableLabel, type TableRef } from '../format';
import { useAction } from '../hooks';
import { JOB_KINDS, useJobFields } from '../jobs/job-fields';
import { useTrial } from '../jobs/trial';
import { Form, SelectField } from '../parts/fields';
import { Card, Failure } from '../parts/page';
import { go } from '../route';
import { useTableLabels } from './table-api';

export function StartJob({ from, onClose }: { from: TableRef; onClose: () => void }) {
  const [kind, setKind] = useState('copy');
  const tables = useTableLabels();
  const others = (tables.data ?? []).filter((label) => label !== tableLabel(from));
  const { fields, switches, request, compares, subject } = useJobFields(kind, others);
  const action = useAction();
  const trial = useTrial(subject);
  const tries = compares && !trial.hasPassed;
  async function start(): Promise<void> {
    const job = await api<JobRecord>('jobs', { method: 'POST', body: request(from, tries) });
    if (tries) trial.follow(job);
    else go(path`#/jobs/${job.id}`);
  }
  return (
    <Card title="A job on this table">
      <Form onSubmit={() => trial.isBusy || action.run(start)}>
        <div class="fields">
          <SelectField label="Job" choices={JOB_KINDS} value={kind} onChange={setKind} />
          {fields}
        </div>
        {switches}
        {trial.view}
        <Failure error={action.error ?? tables.error} />
        <div class="actions">
          <button class="primary" aria-disabled={action.busy || trial.isBusy}>
            {tries ? 'Show what would change' : 'Start'}
          </button>
          <button type="button" onClick={onClose}>
            Close
          </button>
        </div>
      </Form>
    </Card>
  );
}
