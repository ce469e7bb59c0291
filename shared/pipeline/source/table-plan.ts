import { comparesFirst } from '../../base/options';
import { type RawPage, rowsIn } from '../../cassandra/driver/raw-cells';
import type { Target } from '../../rows/target';
import { type PageConsumer, RowConverter, type RowRules } from '../convert/table/convert-rows';
import { type Aggregation, Aggregator } from '../export/aggregate';
import type { ExportFormat } from '../export/export-format';
import { exportedFields, withStampFields } from '../export/stamp-fields';
import { TextExporter } from '../export/text-export';
import type { Scan } from '../read/table/token-ranges';
import { requireStaged, staged, type Workspace } from '../stage/blobs';
import type { ChunkContent } from '../stage/chunks';
import type { Side } from '../stage/journal';

/** A scan whose rows are staged for a target, to be written to it or compared with it. */
export interface StagingFlow {
  scan: Scan;
  staging: RowRules;
}
type ExportFlow = { scan: Scan; text: ExportFormat };
type AggregateFlow = { scan: Scan; aggregation: Aggregation };

/** What a job scans. `layout` is the table that staged rows are laid out for, and `target` a scan of that table. */
export type TablePlan =
  /** `creation` holds statements to run on the target first, and `created` says that they have been. */
  | {
      kind: 'copy';
      layout: Target;
      source: StagingFlow;
      target?: StagingFlow;
      creation?: string[];
      created?: boolean;
      ignored?: string[];
    }
  | { kind: 'verify'; layout: Target; source?: StagingFlow; target: StagingFlow }
  /** What a load or a copy reads of its target, before it writes. */
  | { kind: 'compare'; layout: Target; source?: undefined; target: StagingFlow }
  | { kind: 'delete'; layout: Target; source: StagingFlow; target?: undefined }
  | { kind: 'export'; layout?: undefined; source: ExportFlow; target?: undefined }
  | { kind: 'aggregate'; layout?: undefined; source: AggregateFlow; target?: undefined };

export type PlanOf<Kind extends TablePlan['kind']> = Extract<TablePlan, { kind: Kind }> & { lanes: number };

/** Whether the scanned rows are joined with others, lane by lane. Their lanes must then stay as they were staged. */
export const isCompared = ({ kind, layout }: TablePlan): boolean =>
  kind === 'verify' || (layout !== undefined && comparesFirst(layout.options));

/** A plan is of its job's kind, which earlier releases did not store with it. */
export async function readTablePlan<Kind extends TablePlan['kind']>(
  workspace: Workspace,
  { id, kind }: { id: string; kind: Kind },
): Promise<PlanOf<Kind>> {
  return { ...(await requireStaged<PlanOf<Kind>>(workspace, staged.scans(id))), kind };
}

export function flowOf<Flow>(plan: { kind: string; source?: Flow; target?: Flow }, side: Side): Flow {
  const flow = plan[side];
  if (!flow) throw new TypeError(`This ${plan.kind} job does not scan its ${side}.`);
  return flow;
}

export interface ScannedPage {
  rows: RawPage;
  /** In epoch milliseconds. */
  askedAt: number;
}

/** What one chunk's pages come to: staged rows, text or partial aggregates. */
export async function convertPages(
  pages: ScannedPage[],
  plan: PlanOf<TablePlan['kind']>,
  side: Side,
): Promise<ChunkContent> {
  const consumer = await consumerFor(plan, side);
  for (const { rows, askedAt } of pages) consumer.add(rowsIn(rows), askedAt);
  return consumer.finish();
}

async function consumerFor(plan: PlanOf<TablePlan['kind']>, side: Side): Promise<PageConsumer> {
  if (plan.kind === 'export') {
    const { scan, text } = plan.source;
    const fields = exportedFields(scan, text);
    const exporter =
      text.format === 'parquet'
        ? new (await import('../export/parquet-export')).ParquetExporter(fields)
        : new TextExporter(fields, text);
    return withStampFields(exporter, scan, text);
  }
  if (plan.kind === 'aggregate') return new Aggregator(plan.source.aggregation);
  const { scan, staging } = flowOf(plan, side);
  return new RowConverter(scan, plan.layout, staging, plan.lanes);
}
