import type { JobRecord } from '../../shared/jobs/record/job';
import type { ChangeSample } from '../../shared/rows/changes';
import { capitalised, figure } from '../format';
import { Grid, Value } from '../parts/grid';
import { Card, Facts } from '../parts/page';

const METHODS = {
  scan: 'Scanning the table',
  partitions: 'Reading partitions',
  keys: 'Reading keys',
  none: 'Reading a few rows',
};

/** How a job's rows differ from its table, if it has compared them. */
export function Changes({ job: { changes, comparison, estimate } }: { job: JobRecord }) {
  if (!changes || !comparison) return null;
  const { method, requestUnits, savedRequestUnits, samples } = comparison;
  const units = (count?: number) => (count && count > 0 ? figure(count) : undefined);
  return (
    <Card title={estimate ? 'What would change' : 'What differed'}>
      <Facts
        large
        of={Object.fromEntries(Object.entries(changes).map(([name, count]) => [capitalised(name), figure(count)]))}
      />
      {samples.length > 0 && (
        <Grid
          label="Some of the differences"
          heads={['Change', 'Key', 'Old', 'New']}
          rows={samples.map(cellsOfSample)}
          stacks
        />
      )}
      <Facts
        of={{
          'Found by': METHODS[method],
          'RU for reading': units(requestUnits),
          'RU saved, estimated': estimate ? undefined : units(savedRequestUnits),
          'RU to write only the changes': units(estimate?.writingChanges),
          'RU to write every row': units(estimate?.writingAll),
        }}
      />
    </Card>
  );
}

function cellsOfSample(sample: ChangeSample) {
  const shown = (values: ChangeSample['old']) =>
    Object.entries(values ?? {}).map(([name, value]) => (
      <div>
        <span class="muted">{name}:</span> <Value of={value} />
      </div>
    ));
  const isTtlAlone = sample.change === 'changed' && Object.keys(sample.new ?? {}).length === 0;
  return [
    isTtlAlone ? 'Only its TTL' : capitalised(sample.change),
    ...[sample.key, sample.old, sample.new].map((values) => <div>{shown(values)}</div>),
  ];
}
