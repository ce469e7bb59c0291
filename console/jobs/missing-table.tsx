import { useState } from 'preact/hooks';
import type { Options } from '../../shared/base/options';
import type { Proposal } from '../../shared/immediate/infer-table';
import type { JobRecord } from '../../shared/jobs/record/job';
import { api, path } from '../api';
import { tableLabel, tableRef } from '../format';
import { useLoaded } from '../hooks';
import { Card, Fetched } from '../parts/page';
import { go } from '../route';
import { useTableLabels } from '../tables/table-api';
import { ProposalForm } from '../upload/new-table';

export const lacksTable = ({ kind, origin, connection, error }: JobRecord): boolean =>
  kind === 'load' &&
  origin !== undefined &&
  !origin.staged &&
  !connection &&
  /^There is no (table|keyspace) /.test(error ?? '');

export function MissingTable({ job, onResumed }: { job: JobRecord; onResumed: () => void }) {
  const [isOpen, setOpen] = useState(false);
  if (isOpen) return <Proposed job={job} onResumed={onResumed} />;
  return (
    <div class="actions">
      <button class="primary" onClick={() => setOpen(true)}>
        Create the table from this file
      </button>
    </div>
  );
}

function Proposed({ job, onResumed }: { job: JobRecord; onResumed: () => void }) {
  const loaded = useLoaded((signal) => api<Proposal>(path`jobs/${job.id}/proposal`, { signal }), [job.id]);
  const tables = useTableLabels().data ?? [];

  async function load(label: string, needed: Options): Promise<void> {
    if (label === tableLabel(job) && !needed.rename && !needed.nullValues)
      return api(path`jobs/${job.id}/resume`, { method: 'POST' }).then(onResumed);
    // A drop's own job can take no other table or options.
    const { name, folder } = job.origin!;
    const from = folder === undefined ? { blob: name } : { prefix: folder };
    const body = {
      kind: 'load',
      from,
      to: tableRef(label),
      options: { ...job.options, ...needed, rename: { ...job.options?.rename, ...needed.rename } },
    };
    go(path`#/jobs/${(await api<JobRecord>('jobs', { method: 'POST', body })).id}`);
  }
  return (
    <Card title="A new table, proposed from the file">
      <Fetched loaded={loaded}>
        {(proposal) => (
          <ProposalForm {...{ proposal, tables }} suggested={job} onCreated={load} then="The file is then loaded." />
        )}
      </Fetched>
    </Card>
  );
}
